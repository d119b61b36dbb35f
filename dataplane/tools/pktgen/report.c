#include "dataplane/tools/pktgen/trial.h"

#include <inttypes.h>
#include <math.h>

#include "common/clock.h"
#include "common/text/json.h"
#include "dataplane/tools/pktgen/trial_number.h"

enum { RESULT_FORMAT_VERSION = 1 };

/* Sums over all threads. They are approximate while the threads run. */
struct totals {
	struct tally *tally;
	uint64_t attempted, sent, sent_bytes, late, other_frames;
	uint64_t sent_by_port[MAX_TEST_PORTS];
	uint64_t known_sent; /* by us, or by what the stamps imply */
	uint64_t stopped_ns;
	struct pauses pauses;
};

static struct totals add_up(const struct trial *trial)
{
	struct totals sum = {.tally = must_calloc(1, sizeof(*sum.tally))};

	for (const struct trial_thread *each = trial->threads;
	     each < trial->threads + trial->thread_count; each++) {
		tally_add(sum.tally, &each->sink.tracker->tally, NULL);
		sum.attempted += each->attempted;
		sum.sent += each->sent;
		sum.late += isinf(each->rate) ? 0 : each->due - each->attempted;
		sum.other_frames += each->sink.other_frames;
		if (each->share > 0 || trial->offer.rate == 0)
			sum.stopped_ns = LARGER(sum.stopped_ns, each->stopped_ns);
		sum.pauses.count += each->pauses.count;
		sum.pauses.total_ns += each->pauses.total_ns;
		sum.pauses.longest_ns = LARGER(sum.pauses.longest_ns, each->pauses.longest_ns);
		for (size_t i = 0; i < each->stream_count; i++) {
			sum.sent_bytes += each->streams[i]->sent_bytes;
			sum.sent_by_port[each->streams[i]->port] += each->streams[i]->sent;
		}
	}
	const uint64_t implied = tracker_implied_sent(trial->threads[0].sink.tracker);

	sum.known_sent = LARGER(sum.sent, implied);
	return sum;
}

static uint64_t missing(const struct totals *sum)
{
	const uint64_t back = sum->tally->counts.received + sum->tally->counts.misrouted;

	return sum->known_sent - SMALLER(back, sum->known_sent);
}

static double microseconds(const struct tally *tally, double share)
{
	return (double)tally_latency(tally, share) / 1000;
}

/*
 * gsr-pktgen 0.1.0 does not name its clock, so believe its stamps only if the latencies are
 * plausible.
 */
static bool knows_latency(const struct trial *trial, const struct tally *tally)
{
	const enum sender_clock clock = trial_number_clock(trial->tester->trial);
	const uint64_t least = tally_latency(tally, 0);

	return clock == CLOCK_OURS || (clock == CLOCK_UNTOLD && least > 0 && least < NS_PER_SECOND);
}

void report_progress(struct trial *trial, uint64_t now_ns)
{
	const double us = (double)(now_ns - trial->shown.at_ns) / 1000;
	char latency[32] = "unknown";

	trial->shown.at_ns = now_ns;
	if (trial->tester->plan->quiet)
		return;
	const struct totals sum = add_up(trial);
	const struct arrivals *counts = &sum.tally->counts;

	if (knows_latency(trial, sum.tally))
		snprintf(latency, sizeof(latency), "%.1f us", microseconds(sum.tally, 0.5));
	fprintf(stderr,
		"%4.0f s  tx %.3f Mpps  rx %.3f Mpps  missing %" PRIu64 "  dup %" PRIu64
		"  reordered %" PRIu64 "  misrouted %" PRIu64 "  p50 %s%s",
		(double)(now_ns - trial->began_ns) / NS_PER_SECOND,
		(double)(sum.sent - trial->shown.sent) / us,
		(double)(counts->received - trial->shown.received) / us, missing(&sum),
		counts->duplicated, counts->reordered, counts->misrouted, latency,
		isatty(STDERR_FILENO) ? "\033[K\r" : "\n");
	trial->shown.sent = sum.sent;
	trial->shown.received = counts->received;
	free(sum.tally);
}

json_t *report_latency(const struct trial *trial, const struct tally *tally)
{
	if (tally->counts.received == 0 || !knows_latency(trial, tally))
		return json_null();
	return json_pack("{sfsfsfsfsfsf}", "min", microseconds(tally, 0), "p50",
			 microseconds(tally, 0.5), "p90", microseconds(tally, 0.9), "p99",
			 microseconds(tally, 0.99), "p99.9", microseconds(tally, 0.999), "max",
			 microseconds(tally, 1));
}

json_t *report_jitter(const struct trial *trial, const struct tally *tally)
{
	return tally->counts.received > 0 && knows_latency(trial, tally)
		       ? json_real(tally_jitter(tally) / 1000)
		       : json_null();
}

static json_t *size_json(const struct trial *trial)
{
	if (trial->tester->plan->replay.count)
		return json_string("replay");
	return trial->offer.size == IMIX ? json_string("imix") : json_integer(trial->offer.size);
}

static json_t *ports_json(struct tester *tester, const struct totals *sum)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < tester->port_count; i++) {
		const struct port *port = &tester->ports[i];
		const uint64_t speed = tester_port_speed(tester, i);

		json_array_append_new(
			rows, json_pack("{sosssbsisosIsI}", "name", json_text(port->name), "driver",
					port->driver->name, "sends", tester->plan->sends[i],
					"queues", port->sending_queues, "speed_bps",
					speed ? json_integer(speed) : json_null(), "sent",
					sum->sent_by_port[i], "received", sum->tally->by_port[i]));
	}
	return rows;
}

/* Each stream has a cycle of its own, and a thread's streams take equal turns. */
static uint64_t cycle_frames(const struct trial *trial)
{
	double most = 0;

	for (const struct trial_thread *each = trial->threads;
	     each < trial->threads + trial->thread_count; each++)
		for (size_t i = 0; i < each->stream_count; i++) {
			const struct load *load = &each->streams[i]->load;
			const uint64_t own = (uint64_t)load->cycle->length * load->source_count;

			most = fmax(most, (double)(own * each->stream_count) / each->share);
		}
	return (uint64_t)llround(most);
}

json_t *report_result(struct trial *trial)
{
	const struct totals sum = add_up(trial);
	const struct arrivals *counts = &sum.tally->counts;
	const struct offer *offer = &trial->offer;
	const double seconds = (double)LARGER(sum.stopped_ns - trial->began_ns, 1) / NS_PER_SECOND;
	const double receive_seconds =
		(double)(sum.tally->last_ns - sum.tally->first_ns) / NS_PER_SECOND;
	/* A queue can go on delivering after the sending has stopped. */
	const double rx_seconds = LARGER(seconds, receive_seconds);
	const uint64_t refused = sum.attempted - sum.sent;
	/* At a set rate, frames that never left count as lost too. At full speed they were never
	 * owed. */
	const uint64_t owed = sum.known_sent + (isinf(offer->rate) ? 0 : refused + sum.late);

	if (!trial->tester->plan->quiet && isatty(STDERR_FILENO))
		fputs("\033[K", stderr);
	if (counts->received > 0 && !knows_latency(trial, sum.tally))
		fputs("gsr-pktgen: the sender's clock is not ours, so latency is unknown; send and "
		      "receive on one machine to measure it\n",
		      stderr);
	json_t *result = json_pack(
		"{si so so sf sf sI sI sI sI sI sI sI sI sI sI sI sf sf sf sf sf so so sb "
		"s{sIsfsf} so}",
		"format_version", RESULT_FORMAT_VERSION, "rate",
		isinf(offer->rate) ? json_string("max") : json_real(offer->rate), "size",
		size_json(trial), "seconds", seconds, "receive_seconds", receive_seconds, "sent",
		sum.sent, "refused", refused, "late", sum.late, "received", counts->received,
		"lost", missing(&sum), "duplicated", counts->duplicated, "reordered",
		counts->reordered, "misrouted", counts->misrouted, "missed_by_sink",
		trial->losses.missed, "bad_frames", trial->losses.bad_frames, "other_frames",
		sum.other_frames, "loss_ratio",
		owed ? 1 - (double)counts->received / (double)owed : 0, "tx_pps",
		(double)sum.sent / seconds, "rx_pps", (double)counts->received / rx_seconds,
		"tx_bps", (double)sum.sent_bytes * 8 / seconds, "rx_bps",
		(double)sum.tally->bytes * 8 / rx_seconds, "latency_us",
		report_latency(trial, sum.tally), "jitter_us", report_jitter(trial, sum.tally),
		"interrupted", trial->tester->interrupted, "pauses", "count", sum.pauses.count,
		"total_ms", (double)sum.pauses.total_ns / NS_PER_MS, "longest_ms",
		(double)sum.pauses.longest_ns / NS_PER_MS, "ports",
		ports_json(trial->tester, &sum));

	json_object_set_new(result, "cycle_frames", json_integer((json_int_t)cycle_frames(trial)));
	losses_report(trial, result);
	free(sum.tally);
	return result;
}
