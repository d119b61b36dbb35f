/* A trial's figures: a line each second, and JSON at the end. */
#include <inttypes.h>
#include <math.h>

#include "common/clock.h"
#include "dataplane/tools/pktgen/trial.h"
#include "dataplane/tools/pktgen/trial_number.h"

enum { RESULT_FORMAT_VERSION = 1 };

static double microseconds(const struct ledger *ledger, double share)
{
	return (double)ledger_latency(ledger, share) / 1000;
}

/* Of a sender that does not tell, only latencies that one clock could give are believed. */
static bool knows_latency(const struct tester *tester)
{
	const enum sender_clock clock = trial_number_clock(tester->trial);
	const uint64_t least = ledger_latency(tester->ledger, 0);

	return clock == CLOCK_OURS || (clock == CLOCK_UNTOLD && least > 0 && least < NS_A_SECOND);
}

void report_progress(struct trial *trial, uint64_t now_ns)
{
	const struct ledger *ledger = trial->tester->ledger;
	const struct arrivals *counts = &ledger->counts;
	const double us = (double)(now_ns - trial->shown.at_ns) / 1000;
	char latency[32] = "unknown";

	if (knows_latency(trial->tester))
		snprintf(latency, sizeof(latency), "%.1f us", microseconds(ledger, 0.5));
	if (!trial->tester->plan->quiet)
		fprintf(stderr,
			"%4.0f s  tx %.3f Mpps  rx %.3f Mpps  missing %" PRIu64 "  dup %" PRIu64
			"  reordered %" PRIu64 "  misrouted %" PRIu64 "  p50 %s%s",
			(double)(now_ns - trial->began_ns) / NS_A_SECOND,
			(double)(trial->sent - trial->shown.sent) / us,
			(double)(counts->received - trial->shown.received) / us,
			LARGER(trial->sent, ledger_implied_sent(ledger)) - counts->received -
				counts->misrouted,
			counts->duplicated, counts->reordered, counts->misrouted, latency,
			isatty(STDERR_FILENO) ? "\033[K\r" : "\n");
	trial->shown.at_ns = now_ns;
	trial->shown.sent = trial->sent;
	trial->shown.received = counts->received;
}

static json_t *latency_json(const struct tester *tester)
{
	const struct ledger *ledger = tester->ledger;

	if (ledger->counts.received == 0)
		return json_null();
	if (!knows_latency(tester)) {
		fputs("gsr-pktgen: the sender's clock is not ours, so latency is unknown; send and "
		      "receive on one machine to measure it\n",
		      stderr);
		return json_null();
	}
	return json_pack("{sfsfsfsfsfsf}", "min", microseconds(ledger, 0), "p50",
			 microseconds(ledger, 0.5), "p90", microseconds(ledger, 0.9), "p99",
			 microseconds(ledger, 0.99), "p99.9", microseconds(ledger, 0.999), "max",
			 microseconds(ledger, 1));
}

json_t *report_result(struct trial *trial)
{
	const struct ledger *ledger = trial->tester->ledger;
	const struct arrivals *counts = &ledger->counts;
	const struct offer *offer = &trial->offer;
	const double seconds = (double)LARGER(trial->stopped_ns - trial->began_ns, 1) / NS_A_SECOND;
	const uint64_t sent = LARGER(trial->sent, ledger_implied_sent(ledger));
	const uint64_t late = isinf(offer->rate) ? 0 : trial->due - trial->attempted;
	const uint64_t refused = trial->attempted - trial->sent,
		       lost = sent - counts->received - counts->misrouted;
	/* At a set rate, frames that never left count as lost too. At full speed they were never
	 * owed. */
	const uint64_t owed = sent + (isinf(offer->rate) ? 0 : refused + late);

	if (!trial->tester->plan->quiet && isatty(STDERR_FILENO))
		fputs("\033[K", stderr);
	return json_pack("{si so so sf sI sI sI sI sI sI sI sI sI sI sI sf sf sf sf so sb}",
			 "format_version", RESULT_FORMAT_VERSION, "rate",
			 isinf(offer->rate) ? json_string("max") : json_real(offer->rate), "size",
			 offer->size == IMIX ? json_string("imix") : json_integer(offer->size),
			 "seconds", seconds, "sent", trial->sent, "refused", refused, "late", late,
			 "received", counts->received, "lost", lost, "duplicated",
			 counts->duplicated, "reordered", counts->reordered, "misrouted",
			 counts->misrouted, "missed_by_sink", trial->losses.missed, "bad_frames",
			 trial->losses.bad_frames, "other_frames", trial->tester->other_frames,
			 "loss_ratio", owed ? 1 - (double)counts->received / (double)owed : 0,
			 "tx_pps", (double)trial->sent / seconds, "rx_pps",
			 (double)counts->received / seconds, "tx_bps",
			 (double)trial->sent_bytes * 8 / seconds, "latency_us",
			 latency_json(trial->tester), "interrupted", trial->tester->interrupted);
}
