#include "dataplane/tools/pktgen/trial.h"

#include <inttypes.h>
#include <math.h>

#include "common/clock.h"
#include "common/text/json.h"
#include "dataplane/tools/pktgen/trial_number.h"

enum { RESULT_FORMAT_VERSION = 1 };

/* Sums over all threads. They are approximate while the threads run. */
struct totals {
	struct tracker *tracker;
	uint64_t attempted, sent, sent_bytes, late, other_frames;
	uint64_t known_sent; /* by us, or by what the stamps imply */
	uint64_t stopped_ns;
	struct pauses pauses;
};

static struct totals add_up(const struct trial *trial)
{
	struct totals sum = {.tracker = must_calloc(1, sizeof(*sum.tracker))};

	for (const struct trial_thread *each = trial->threads;
	     each < trial->threads + trial->thread_count; each++) {
		tracker_add(sum.tracker, each->sink.tracker);
		sum.attempted += each->attempted;
		sum.sent += each->sent;
		sum.late += isinf(each->rate) ? 0 : each->due - each->attempted;
		sum.other_frames += each->sink.other_frames;
		if (each->rate > 0 || trial->offer.rate == 0)
			sum.stopped_ns = LARGER(sum.stopped_ns, each->stopped_ns);
		sum.pauses.count += each->pauses.count;
		sum.pauses.total_ns += each->pauses.total_ns;
		sum.pauses.longest_ns = LARGER(sum.pauses.longest_ns, each->pauses.longest_ns);
		for (size_t i = 0; i < each->stream_count; i++)
			sum.sent_bytes += each->streams[i]->sent_bytes;
	}
	const uint64_t implied = tracker_implied_sent(trial->threads[0].sink.tracker);

	sum.known_sent = LARGER(sum.sent, implied);
	return sum;
}

static uint64_t missing(const struct totals *sum)
{
	return sum->known_sent - sum->tracker->counts.received - sum->tracker->counts.misrouted;
}

static double microseconds(const struct tracker *tracker, double share)
{
	return (double)tracker_latency(tracker, share) / 1000;
}

/*
 * gsr-pktgen 0.1.0 does not name its clock, so believe its stamps only if the latencies are
 * plausible.
 */
static bool knows_latency(const struct trial *trial, const struct tracker *tracker)
{
	const enum sender_clock clock = trial_number_clock(trial->tester->trial);
	const uint64_t least = tracker_latency(tracker, 0);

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
	const struct arrivals *counts = &sum.tracker->counts;

	if (knows_latency(trial, sum.tracker))
		snprintf(latency, sizeof(latency), "%.1f us", microseconds(sum.tracker, 0.5));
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
	free(sum.tracker);
}

static json_t *latency_json(const struct trial *trial, const struct tracker *tracker)
{
	if (tracker->counts.received == 0)
		return json_null();
	if (!knows_latency(trial, tracker)) {
		fputs("gsr-pktgen: the sender's clock is not ours, so latency is unknown; send and "
		      "receive on one machine to measure it\n",
		      stderr);
		return json_null();
	}
	return json_pack("{sfsfsfsfsfsf}", "min", microseconds(tracker, 0), "p50",
			 microseconds(tracker, 0.5), "p90", microseconds(tracker, 0.9), "p99",
			 microseconds(tracker, 0.99), "p99.9", microseconds(tracker, 0.999), "max",
			 microseconds(tracker, 1));
}

static json_t *ports_json(struct tester *tester)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < tester->port_count; i++) {
		struct port *port = &tester->ports[i];
		uint32_t speed = 0;

		if (port_life_lock(&tester->lives[i])) {
			speed = port->driver->read_speed ? port->driver->read_speed(port) : 0;
			port_life_unlock(&tester->lives[i]);
		}
		json_array_append_new(
			rows, json_pack("{sosssbsiso}", "name", json_text(port->name), "driver",
					port->driver->name, "sends", tester->plan->sends[i],
					"queues", port->sending_queues, "speed_bps",
					speed ? json_integer(speed * 1000000LL) : json_null()));
	}
	return rows;
}

json_t *report_result(struct trial *trial)
{
	const struct totals sum = add_up(trial);
	const struct arrivals *counts = &sum.tracker->counts;
	const struct offer *offer = &trial->offer;
	const double seconds = (double)LARGER(sum.stopped_ns - trial->began_ns, 1) / NS_PER_SECOND;
	const uint64_t refused = sum.attempted - sum.sent;
	/* At a set rate, frames that never left count as lost too. At full speed they were never
	 * owed. */
	const uint64_t owed = sum.known_sent + (isinf(offer->rate) ? 0 : refused + sum.late);

	if (!trial->tester->plan->quiet && isatty(STDERR_FILENO))
		fputs("\033[K", stderr);
	json_t *result = json_pack(
		"{si so so sf sI sI sI sI sI sI sI sI sI sI sI sf sf sf sf so sb s{sIsfsf} so}",
		"format_version", RESULT_FORMAT_VERSION, "rate",
		isinf(offer->rate) ? json_string("max") : json_real(offer->rate), "size",
		offer->size == IMIX ? json_string("imix") : json_integer(offer->size), "seconds",
		seconds, "sent", sum.sent, "refused", refused, "late", sum.late, "received",
		counts->received, "lost", missing(&sum), "duplicated", counts->duplicated,
		"reordered", counts->reordered, "misrouted", counts->misrouted, "missed_by_sink",
		trial->losses.missed, "bad_frames", trial->losses.bad_frames, "other_frames",
		sum.other_frames, "loss_ratio",
		owed ? 1 - (double)counts->received / (double)owed : 0, "tx_pps",
		(double)sum.sent / seconds, "rx_pps", (double)counts->received / seconds, "tx_bps",
		(double)sum.sent_bytes * 8 / seconds, "latency_us",
		latency_json(trial, sum.tracker), "interrupted", trial->tester->interrupted,
		"pauses", "count", sum.pauses.count, "total_ms",
		(double)sum.pauses.total_ns / NS_PER_MS, "longest_ms",
		(double)sum.pauses.longest_ns / NS_PER_MS, "ports", ports_json(trial->tester));

	free(sum.tracker);
	return result;
}
