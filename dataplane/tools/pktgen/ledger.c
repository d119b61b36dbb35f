#include "dataplane/tools/pktgen/ledger.h"

#include <stdlib.h>

#include "common/util.h"

enum { WORDS = LEDGER_WINDOW / 64, STEP_BITS = 6 };

struct ledger *ledger_create(size_t sender_count)
{
	struct ledger *ledger =
		must_calloc(1, sizeof(*ledger) + sender_count * sizeof(struct sender_record));

	ledger->sender_count = sender_count;
	return ledger;
}

void ledger_free(struct ledger *ledger)
{
	free(ledger);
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

void ledger_note(struct ledger *ledger, const struct stamp *stamp, uint16_t destination,
		 bool at_right_port, uint64_t now_ns)
{
	struct sender_record *sender = &ledger->senders[stamp->sender];

	if (is_duplicate(sender, stamp->sequence)) {
		ledger->counts.duplicated++;
		return;
	}
	if (!at_right_port) {
		ledger->counts.misrouted++;
		return;
	}
	ledger->counts.received++;
	if (stamp->sequence < sender->next_for[destination])
		ledger->counts.reordered++;
	else
		sender->next_for[destination] = stamp->sequence + 1;
	note_latency(ledger, stamp, now_ns, 1);
}

void ledger_note_run(struct ledger *ledger, struct stamp first, const uint16_t *destinations,
		     unsigned count, uint64_t now_ns)
{
	struct sender_record *sender = &ledger->senders[first.sender];
	const uint64_t end = first.sequence + count;

	if (first.sequence != sender->next || end < count) {
		for (unsigned i = 0; i < count; i++, first.sequence++)
			ledger_note(ledger, &first, destinations[i], true, now_ns);
		return;
	}
	/* All are newer than any seen, so none is a duplicate or out of order. */
	for (uint64_t at = first.sequence, bits; at < end; at += bits) {
		uint64_t *word = &sender->seen[at / 64 % WORDS];

		bits = SMALLER(end - at, 64 - at % 64);
		*word = (at % 64 ? *word : 0) | UINT64_MAX >> (64 - bits) << at % 64;
	}
	for (unsigned i = 0; i < count; i++)
		sender->next_for[destinations[i]] = first.sequence + i + 1;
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
