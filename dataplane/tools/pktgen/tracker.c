#include "dataplane/tools/pktgen/tracker.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "common/util.h"

enum { WORDS = TRACKER_WINDOW / 64, STEP_BITS = 6 };

struct tracker *tracker_create(size_t sender_count, size_t flow_count, struct tracker *first)
{
	struct tracker *tracker =
		must_calloc(1, sizeof(*tracker) + sender_count * sizeof(uint64_t *));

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
		free(tracker->next_in_flow[i]);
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

static struct sender_record *lock_sender(struct tracker *tracker, uint16_t index)
{
	struct sender_record *sender = &tracker->senders[index];

	if (!tracker->next_in_flow[index])
		tracker->next_in_flow[index] = must_calloc(tracker->flow_count, sizeof(uint64_t));
	if (!tracker->shares_senders || tracker->locked == sender)
		return sender;
	tracker_unlock(tracker);
	while (atomic_exchange_explicit(&sender->is_locked, true, memory_order_acquire))
		__builtin_ia32_pause();
	return tracker->locked = sender;
}

void tracker_add(struct tracker *sum, const struct tracker *tracker)
{
	sum->counts.received += tracker->counts.received;
	sum->counts.duplicated += tracker->counts.duplicated;
	sum->counts.reordered += tracker->counts.reordered;
	sum->counts.misrouted += tracker->counts.misrouted;
	for (size_t i = 0; i < ARRAY_SIZE(sum->latencies); i++)
		sum->latencies[i] += tracker->latencies[i];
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

static unsigned bucket_of(uint64_t ns)
{
	unsigned shift = 63 - STEP_BITS - __builtin_clzll(ns | LATENCY_STEPS);

	return shift * LATENCY_STEPS + (ns >> shift);
}

static uint64_t middle_of(unsigned bucket)
{
	unsigned shift = LARGER(bucket / LATENCY_STEPS, 1) - 1;

	return ((uint64_t)(bucket - shift * LATENCY_STEPS) << shift) + (1ULL << shift) / 2;
}

static void note_latency(struct tracker *tracker, const struct stamp *stamp, uint64_t now_ns,
			 unsigned count)
{
	tracker->latencies[bucket_of(now_ns > stamp->sent_ns ? now_ns - stamp->sent_ns : 0)] +=
		count;
}

void tracker_note(struct tracker *tracker, const struct stamp *stamp, uint32_t flow,
		  bool at_right_port, uint64_t now_ns)
{
	struct sender_record *sender = lock_sender(tracker, stamp->sender);
	uint64_t *next = &tracker->next_in_flow[stamp->sender][flow];

	if (is_duplicate(sender, stamp->sequence)) {
		tracker->counts.duplicated++;
		return;
	}
	if (!at_right_port) {
		tracker->counts.misrouted++;
		return;
	}
	tracker->counts.received++;
	if (stamp->sequence < *next)
		tracker->counts.reordered++;
	else
		*next = stamp->sequence + 1;
	note_latency(tracker, stamp, now_ns, 1);
}

void tracker_note_run(struct tracker *tracker, struct stamp first, const uint32_t *flows,
		      unsigned count, uint64_t now_ns)
{
	struct sender_record *sender = lock_sender(tracker, first.sender);
	uint64_t *next_in_flow = tracker->next_in_flow[first.sender];
	const uint64_t end = first.sequence + count;

	if (first.sequence != sender->next || end < count) {
		for (unsigned i = 0; i < count; i++, first.sequence++)
			tracker_note(tracker, &first, flows[i], true, now_ns);
		return;
	}
	/* All are newer than any seen, so none is a duplicate or out of order. */
	for (uint64_t at = first.sequence, bits; at < end; at += bits) {
		uint64_t *word = &sender->seen[at / 64 % WORDS];

		bits = SMALLER(end - at, 64 - at % 64);
		*word = (at % 64 ? *word : 0) | UINT64_MAX >> (64 - bits) << at % 64;
	}
	for (unsigned i = 0; i < count; i++)
		next_in_flow[flows[i]] = first.sequence + i + 1;
	sender->next = end;
	tracker->counts.received += count;
	note_latency(tracker, &first, now_ns, count);
}

uint64_t tracker_implied_sent(const struct tracker *tracker)
{
	uint64_t sent = 0;

	for (size_t i = 0; i < tracker->sender_count; i++)
		sent += tracker->senders[i].next;
	return sent;
}

uint64_t tracker_latency(const struct tracker *tracker, double share)
{
	uint64_t below = 0;

	for (unsigned bucket = 0; bucket < ARRAY_SIZE(tracker->latencies); bucket++) {
		below += tracker->latencies[bucket];
		if (below > 0 && (double)below >= share * (double)tracker->counts.received)
			return middle_of(bucket);
	}
	return 0;
}
