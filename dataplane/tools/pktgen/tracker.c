#include "dataplane/tools/pktgen/tracker.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "common/util.h"

enum { WORDS = TRACKER_WINDOW / 64 };

struct tracker *tracker_create(size_t sender_count, size_t flow_count, struct tracker *first)
{
	struct tracker *tracker =
		must_calloc(1, sizeof(*tracker) + sender_count * sizeof(*tracker->histories));

	tracker->sender_count = sender_count;
	tracker->flow_count = flow_count;
	tracker->owns_senders = !first;
	/* Mapped, so that only the records in use get pages. */
	tracker->senders =
		first ? first->senders
		      : mmap(NULL, sender_count * sizeof(*tracker->senders), PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	must_have(tracker->senders == MAP_FAILED ? NULL : tracker->senders);
	if (first)
		first->shares_senders = tracker->shares_senders = true;
	return tracker;
}

void tracker_free(struct tracker *tracker)
{
	for (size_t i = 0; i < tracker->sender_count; i++)
		free(tracker->histories[i]);
	if (tracker->owns_senders)
		munmap(tracker->senders, tracker->sender_count * sizeof(*tracker->senders));
	free(tracker);
}

void tracker_unlock(struct tracker *tracker)
{
	if (tracker->locked)
		atomic_store_explicit(&tracker->locked->is_locked, false, memory_order_release);
	tracker->locked = NULL;
}

struct sender_record *tracker_lock(struct tracker *tracker, uint16_t sender)
{
	struct sender_record *record = &tracker->senders[sender];

	if (!tracker->shares_senders || tracker->locked == record)
		return record;
	tracker_unlock(tracker);
	while (atomic_exchange_explicit(&record->is_locked, true, memory_order_acquire))
		__builtin_ia32_pause();
	return tracker->locked = record;
}

static struct sender_history *history_of(struct tracker *tracker, uint16_t sender)
{
	if (!tracker->histories[sender])
		tracker->histories[sender] = must_calloc(
			1, sizeof(struct sender_history) + tracker->flow_count * sizeof(uint64_t));
	return tracker->histories[sender];
}

/* Marks it as seen, and returns whether it was already. */
static bool is_duplicate(struct sender_record *sender, uint64_t sequence)
{
	const uint64_t word = sequence / 64, bit = 1ULL << sequence % 64;
	const uint64_t words_begun = (sender->next + 63) / 64;

	if (word + WORDS < words_begun)
		return false;
	for (uint64_t fresh = words_begun; fresh <= word && fresh < words_begun + WORDS; fresh++)
		sender->seen[fresh % WORDS] = 0;
	sender->next = LARGER(sender->next, sequence + 1);
	bool seen = sender->seen[word % WORDS] & bit;

	sender->seen[word % WORDS] |= bit;
	return seen;
}

/* For packets with one stamp and one time of arrival, whose latencies are therefore equal. */
static void note_received(struct tally *tally, struct sender_history *history, uint64_t sent_ns,
			  struct arrival arrival, unsigned count, uint64_t bytes)
{
	const uint64_t transit = arrival.ns - sent_ns;
	const uint64_t change = transit - history->transit_ns[arrival.port];

	tally->counts.received += count;
	tally->by_port[arrival.port] += count;
	tally->bytes += bytes;
	tally->latencies[tally_bucket(arrival.ns > sent_ns ? transit : 0)] += count;
	tally->first_ns = tally->first_ns ? tally->first_ns : arrival.ns;
	tally->last_ns = arrival.ns;
	tally->pairs += count - !history->has_transit[arrival.port];
	if (history->has_transit[arrival.port])
		tally->variation_ns += SMALLER(change, -change);
	history->transit_ns[arrival.port] = transit;
	history->has_transit[arrival.port] = true;
}

void tracker_note(struct tracker *tracker, const struct stamp *stamp, struct arrived_packet packet,
		  bool at_right_port, struct arrival arrival)
{
	struct sender_history *history = history_of(tracker, stamp->sender);
	struct sender_record *sender = tracker_lock(tracker, stamp->sender);
	struct arrivals *counts = &tracker->tally.counts;
	uint64_t *next = &history->next_in_flow[packet.flow];
	const bool was_given_up = stamp->sequence < sender->settled;

	if (is_duplicate(sender, stamp->sequence)) {
		counts->duplicated++;
		return;
	}
	if ((was_given_up || !at_right_port) && sender->on_surprise)
		sender->on_surprise(sender->context, stamp->sequence, was_given_up, !at_right_port);
	if (!at_right_port) {
		counts->misrouted++;
		return;
	}
	if (stamp->sequence < *next)
		counts->reordered++;
	else
		*next = stamp->sequence + 1;
	note_received(&tracker->tally, history, stamp->sent_ns, arrival, 1, packet.size);
}

void tracker_note_run(struct tracker *tracker, struct stamp first,
		      const struct arrived_packet *packets, unsigned count, struct arrival arrival)
{
	struct sender_history *history = history_of(tracker, first.sender);
	struct sender_record *sender = tracker_lock(tracker, first.sender);
	const uint64_t end = first.sequence + count;
	uint64_t bytes = 0;

	if (first.sequence != sender->next || first.sequence < sender->settled || end < count) {
		for (unsigned i = 0; i < count; i++, first.sequence++)
			tracker_note(tracker, &first, packets[i], true, arrival);
		return;
	}
	/* All are newer than any seen, so none is a duplicate or out of order. */
	for (uint64_t at = first.sequence, bits; at < end; at += bits) {
		uint64_t *word = &sender->seen[at / 64 % WORDS];

		bits = SMALLER(end - at, 64 - at % 64);
		*word = (at % 64 ? *word : 0) | UINT64_MAX >> (64 - bits) << at % 64;
	}
	for (unsigned i = 0; i < count; i++) {
		history->next_in_flow[packets[i].flow] = first.sequence + i + 1;
		bytes += packets[i].size;
	}
	sender->next = end;
	note_received(&tracker->tally, history, first.sent_ns, arrival, count, bytes);
}

uint64_t tracker_implied_sent(const struct tracker *tracker)
{
	uint64_t sent = 0;

	for (size_t i = 0; i < tracker->sender_count; i++)
		sent += tracker->senders[i].next;
	return sent;
}
