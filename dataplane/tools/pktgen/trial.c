#include "dataplane/tools/pktgen/trial.h"

#include <math.h>

#include "common/clock.h"
#include "dataplane/ports/burst.h"

/* A generator that is a moment behind when time is up may still finish. */
enum { GRACE_MS = 2 };

/* A refused frame gives its sequence number back, so that only the network's losses leave gaps. */
static void send_burst(struct trial *trial, unsigned count, uint64_t now_ns)
{
	struct tester *tester = trial->tester;
	struct rte_mbuf *frames[BURST];
	uint64_t bytes[BURST + 1] = {0};

	do
		trial->next_sender = (trial->next_sender + 1) % tester->port_count;
	while (!tester->plan->sends[trial->next_sender]);
	const size_t from = trial->next_sender;
	struct port *port = &tester->ports[from];
	const struct mac_pair macs = {tester->far_ends[from].mac, port->link.mac};
	struct stamp stamp = {STAMP_MAGIC, from, tester->trial, trial->sequences[from], now_ns};

	trial->attempted += count;
	if (!port->link.up || rte_pktmbuf_alloc_bulk(tester->pool.mempool, frames, count) < 0)
		return;
	for (unsigned i = 0; i < count; i++, stamp.sequence++) {
		uint8_t *frame = frame_bytes(frames[i]);

		frame_set_length(frames[i],
				 load_next(&trial->load, frame, macs, tester->plan->id + from));
		memcpy(frame + ETHERNET_HEADER_SIZE + HEADER_SIZE, &stamp, sizeof(stamp));
		bytes[i + 1] = bytes[i] + frames[i]->data_len + CHECKSUM_SIZE;
	}
	unsigned sent = port_transmit(port, 0, frames, count);

	rte_pktmbuf_free_bulk(frames + sent, count - sent);
	trial->sequences[from] += sent;
	trial->sent += sent;
	trial->sent_bytes += bytes[sent];
}

/* How many frames should have been tried by then. At full speed only those that left count. */
static uint64_t due_at(const struct trial *trial, uint64_t now_ns)
{
	const struct offer *offer = &trial->offer;
	const uint64_t limit = offer->count ? offer->count : UINT64_MAX;

	if (isinf(offer->rate))
		return trial->attempted + SMALLER(limit - trial->sent, BURST);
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
			send_burst(trial, SMALLER(trial->due - trial->attempted, BURST), now);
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
		tester->trial = (uint32_t)clock_ns(CLOCK_REALTIME) | 1; /* never WARM_UP */
		tester->follows_any_trial = offer->rate == 0;
		tester->other_frames = 0;
		tester->ledger = ledger_create(MAX_TEST_PORTS);
		trial->missed_before = report_missed(tester);
		offer_load(trial);
		drain(trial);
		result = report_result(trial);
		ledger_free(tester->ledger);
		tester->ledger = NULL;
	}
	free(trial);
	return result;
}
