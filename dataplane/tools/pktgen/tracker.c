#include "dataplane/tools/pktgen/tracker.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "common/util.h"

enum { WORDS = LEDGER_WINDOW / 64, STEP_BITS = 6 };

struct ledger *ledger_create(size_t sender_count, size_t flow_count, struct ledger *first)
{
	struct ledger *ledger = must_calloc(1, sizeof(*ledger) + sender_count * sizeof(uint64_t *));

	ledger->sender_count = sender_count;
	ledger->flow_count = flow_count;
	ledger->owns_senders = !first;
	/* Mapped, so that only the records in use get pages. */
	ledger->senders =
		first ? first->senders
		      : mmap(NULL, sender_count * sizeof(*ledger->senders), PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	must_have(ledger->senders == MAP_FAILED ? NULL : ledger->senders);
	if (first)
		first->shares_senders = ledger->shares_senders = true;
	return ledger;
}

void ledger_free(struct ledger *ledger)
{
	for (size_t i = 0; i < ledger->sender_count; i++)
		free(ledger->next_in_flow[i]);
	if (ledger->owns_senders)
		munmap(ledger->senders, ledger->sender_count * sizeof(*ledger->senders));
	free(ledger);
}

void ledger_unlock(struct ledger *ledger)
{
	if (ledger->locked)
		atomic_store_explicit(&ledger->locked->is_locked, false, memory_order_release);
	ledger->locked = NULL;
}

static struct sender_record *lock_sender(struct ledger *ledger, uint16_t index)
{
	struct sender_record *sender = &ledger->senders[index];

	if (!ledger->next_in_flow[index])
		ledger->next_in_flow[index] = must_calloc(ledger->flow_count, sizeof(uint64_t));
	if (!ledger->shares_senders || ledger->locked == sender)
		return sender;
	ledger_unlock(ledger);
	while (atomic_exchange_explicit(&sender->is_locked, true, memory_order_acquire))
		__builtin_ia32_pause();
	return ledger->locked = sender;
}

void ledger_add(struct ledger *sum, const struct ledger *ledger)
{
	sum->counts.received += ledger->counts.received;
	sum->counts.duplicated += ledger->counts.duplicated;
	sum->counts.reordered += ledger->counts.reordered;
	sum->counts.misrouted += ledger->counts.misrouted;
	for (size_t i = 0; i < ARRAY_SIZE(sum->latencies); i++)
		sum->latencies[i] += ledger->latencies[i];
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

static void note_latency(struct ledger *ledger, const struct stamp *stamp, uint64_t now_ns,
			 unsigned count)
{
	ledger->latencies[bucket_of(now_ns > stamp->sent_ns ? now_ns - stamp->sent_ns : 0)] +=
		count;
}

void ledger_note(struct ledger *ledger, const struct stamp *stamp, uint32_t flow,
		 bool at_right_port, uint64_t now_ns)
{
	struct sender_record *sender = lock_sender(ledger, stamp->sender);
	uint64_t *next = &ledger->next_in_flow[stamp->sender][flow];

	if (is_duplicate(sender, stamp->sequence)) {
		ledger->counts.duplicated++;
		return;
	}
	if (!at_right_port) {
		ledger->counts.misrouted++;
		return;
	}
	ledger->counts.received++;
	if (stamp->sequence < *next)
		ledger->counts.reordered++;
	else
		*next = stamp->sequence + 1;
	note_latency(ledger, stamp, now_ns, 1);
}

void ledger_note_run(struct ledger *ledger, struct stamp first, const uint32_t *flows,
		     unsigned count, uint64_t now_ns)
{
	struct sender_record *sender = lock_sender(ledger, first.sender);
	uint64_t *next_in_flow = ledger->next_in_flow[first.sender];
	const uint64_t end = first.sequence + count;

	if (first.sequence != sender->next || end < count) {
		for (unsigned i = 0; i < count; i++, first.sequence++)
			ledger_note(ledger, &first, flows[i], true, now_ns);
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
	ledger->counts.received += count;
	note_latency(ledger, &first, now_ns, count);
}

uint64_t ledger_implied_sent(const struct ledger *ledger)
{
	uint64_t sent = 0;

	for (size_t i = 0; i < ledger->sender_count; i++)
		sent += ledger->senders[i].next;
	return sent;
}

uint64_t ledger_latency(const struct ledger *ledger, double share)
{
	uint64_t below = 0;

	for (unsigned bucket = 0; bucket < ARRAY_SIZE(ledger->latencies); bucket++) {
		below += ledger->latencies[bucket];
		if (below > 0 && (double)below >= share * (double)ledger->counts.received)
			return middle_of(bucket);
	}
	return 0;
}
