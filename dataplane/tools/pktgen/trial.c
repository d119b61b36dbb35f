#include "dataplane/tools/pktgen/trial.h"

#include <math.h>

#include "common/clock.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/trial_number.h"

/* A generator that is a moment behind when time is up may still finish. */
enum { GRACE_MS = 2 };

/* What a burst's frames have in common. */
struct pattern {
	struct mac_pair macs;
	uint16_t source;
	struct stamp stamp;
};

static void count_bytes(struct trial *trial, const struct frame_view *views, unsigned count)
{
	uint64_t bytes = 0;

	for (unsigned i = 0; i < count; i++)
		bytes += views[i].length + CHECKSUM_SIZE;
	trial->sent_bytes += bytes;
}

/* A payload that nobody wrote would stay in the router's cache, and flatter it. */
static void clear_frames(const struct frame_view *views, unsigned count)
{
	enum { FRAMES_AHEAD = 4 };

	for (unsigned i = 0; i < count; i++) {
		for (unsigned at = RTE_CACHE_LINE_SIZE;
		     i + FRAMES_AHEAD < count && at < views[i + FRAMES_AHEAD].length;
		     at += RTE_CACHE_LINE_SIZE)
			prefetch_for_writing(views[i + FRAMES_AHEAD].bytes + at);
		memset(views[i].bytes, 0, views[i].length);
	}
}

static unsigned send_in_place(struct trial *trial, struct port *port, const struct pattern *pattern,
			      unsigned count)
{
	struct frame_view views[IN_PLACE_BURST];

	load_lengths(&trial->load, views, count);
	count = port->driver->in_place->reserve(port, views, count);
	if (count == 0)
		return 0;
	if (trial->load.longest > MIN_FRAME_SIZE)
		clear_frames(views, count);
	load_write(&trial->load, pattern->macs, pattern->source, &pattern->stamp, views, count);
	port->driver->in_place->commit(port, count);
	count_bytes(trial, views, count);
	return count;
}

static unsigned send_buffers(struct trial *trial, struct port *port, const struct pattern *pattern,
			     unsigned count)
{
	struct rte_mbuf *frames[BURST];
	struct frame_view views[BURST];

	if (rte_pktmbuf_alloc_bulk(trial->tester->pool.mempool, frames, count) < 0)
		return 0;
	load_lengths(&trial->load, views, count);
	for (unsigned i = 0; i < count; i++) {
		views[i].bytes = frame_bytes(frames[i]);
		frame_set_length(frames[i], views[i].length);
	}
	load_write(&trial->load, pattern->macs, pattern->source, &pattern->stamp, views, count);
	const unsigned sent = port_transmit(port, 0, frames, count);

	frames_free(frames + sent, count - sent);
	count_bytes(trial, views, sent);
	return sent;
}

/* A refused frame gives its sequence number back, so that only the network's losses leave gaps. */
static void send_burst(struct trial *trial, uint64_t wanted, uint64_t now_ns)
{
	struct tester *tester = trial->tester;

	do
		trial->next_sender = (trial->next_sender + 1) % tester->port_count;
	while (!tester->plan->sends[trial->next_sender]);
	const size_t from = trial->next_sender;
	struct port *port = &tester->ports[from];
	const struct pattern pattern = {
		{tester->far_ends[from].mac, port->link.mac},
		tester->plan->id + from,
		{STAMP_MAGIC, from, tester->trial, trial->sequences[from], now_ns}};
	const bool in_place = port->driver->in_place &&
			      trial->load.longest <= port->driver->in_place->longest(port);
	const unsigned count = SMALLER(wanted, in_place ? IN_PLACE_BURST : BURST);

	trial->attempted += count;
	if (!port->link.up)
		return;
	const unsigned sent = in_place ? send_in_place(trial, port, &pattern, count)
				       : send_buffers(trial, port, &pattern, count);

	trial->sequences[from] += sent;
	trial->sent += sent;
}

/* How many frames should have been tried by then. At full speed only those that left count. */
static uint64_t due_at(const struct trial *trial, uint64_t now_ns)
{
	const struct offer *offer = &trial->offer;
	const uint64_t limit = offer->count ? offer->count : UINT64_MAX;

	if (isinf(offer->rate))
		return trial->attempted + SMALLER(limit - trial->sent, IN_PLACE_BURST);
	uint64_t elapsed_ns = SMALLER(now_ns - trial->began_ns, offer->duration_ms * NS_A_MS);

	return SMALLER((uint64_t)(offer->rate * (double)elapsed_ns / NS_A_SECOND), limit);
}

static bool is_over(const struct trial *trial, uint64_t now_ns)
{
	const struct offer *offer = &trial->offer;
	const uint64_t end_ns = trial->began_ns + offer->duration_ms * NS_A_MS;

	if (offer->count && (offer->rate == 0	  ? trial->tester->ledger->counts.received
			     : isinf(offer->rate) ? trial->sent
						  : trial->attempted) >= offer->count)
		return true;
	if (now_ns >= end_ns && (isinf(offer->rate) || trial->attempted >= trial->due))
		return true;
	return trial->tester->interrupted || now_ns >= end_ns + GRACE_MS * NS_A_MS;
}

static void offer_load(struct trial *trial)
{
	uint64_t now = trial->shown.at_ns = trial->began_ns = clock_ns(CLOCK_MONOTONIC);

	for (;; now = clock_ns(CLOCK_MONOTONIC)) {
		trial->due = due_at(trial, now);
		if (is_over(trial, now))
			break;
		if (trial->due > trial->attempted)
			send_burst(trial, trial->due - trial->attempted, now);
		tester_poll(trial->tester, now);
		if (unlikely(now - trial->shown.at_ns >= NS_A_SECOND))
			report_progress(trial, now);
	}
	trial->stopped_ns = now;
}

static void drain(struct trial *trial)
{
	const uint64_t patience = trial->tester->plan->drain_ms * NS_A_MS;
	const uint64_t latest =
		trial->stopped_ns + patience + 5 * NS_A_SECOND; /* in case of a loop */

	for (uint64_t now = trial->stopped_ns, heard = now; now < SMALLER(heard + patience, latest);
	     now = clock_ns(CLOCK_MONOTONIC))
		if (tester_poll(trial->tester, now) > 0)
			heard = now;
}

static bool fits(const struct trial *trial, struct error *error)
{
	const struct tester *tester = trial->tester;

	if (trial->offer.rate > 0 && trial->load.destination_count == 0)
		return FAIL(error, "no destination; give --dest, as in --dest 100-199:1");
	for (size_t i = 0; i < tester->port_count; i++)
		if (tester->plan->sends[i] &&
		    trial->load.longest > tester->ports[i].link.mtu + ETHERNET_HEADER_SIZE)
			return FAIL(error,
				    "frames of %u bytes exceed the MTU of %s; lower the size, or "
				    "raise the MTU",
				    trial->load.longest + CHECKSUM_SIZE, tester->ports[i].name);
	return true;
}

json_t *trial_run(struct tester *tester, const struct offer *offer, struct error *error)
{
	struct trial *trial = must_calloc(1, sizeof(*trial));
	json_t *result = NULL;

	trial->tester = tester;
	trial->offer = *offer;
	load_init(&trial->load, tester->plan, offer->size);
	if (fits(trial, error)) {
		tester->trial = trial_number_next();
		tester->follows_any_trial = offer->rate == 0;
		tester->other_frames = 0;
		tester->ledger = ledger_create(MAX_TEST_PORTS);
		const struct input_losses before = tester_count_losses(tester);

		offer_load(trial);
		drain(trial);
		const struct input_losses after = tester_count_losses(tester);

		trial->losses = (struct input_losses){after.missed - before.missed,
						      after.bad_frames - before.bad_frames};
		result = report_result(trial);
		ledger_free(tester->ledger);
		tester->ledger = NULL;
	}
	free(trial);
	return result;
}
