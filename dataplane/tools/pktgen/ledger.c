#include "dataplane/tools/pktgen/ledger.h"

#include <stdlib.h>

enum {
	SPANS_AT_ONCE = 4, /* so that a backlog does not hold up the sending */
	/* These leave room for what is sent between two calls of ledger_settle(). */
	MOST_UNSETTLED_SPANS = MAX_SPANS - 64,
	MOST_UNSETTLED_FRAMES = TRACKER_WINDOW - (1 << 16),
};

static uint32_t place_of(const struct ledger *ledger, uint64_t sequence)
{
	return (ledger->first_place + sequence) % ledger->cycle->length;
}

static void note_surprise(void *context, uint64_t sequence, bool was_given_up, bool is_misrouted)
{
	struct ledger *ledger = context;
	struct destination_record *record =
		&ledger->destinations[ledger->cycle->destinations[place_of(ledger, sequence)]];

	record->lost.count -= was_given_up && record->lost.count > 0;
	record->misrouted += is_misrouted;
}

void ledger_init(struct ledger *ledger, const struct cycle *cycle, uint32_t first_place,
		 struct tracker *tracker, uint16_t sender, uint64_t patience_ns)
{
	*ledger = (struct ledger){
		.cycle = cycle,
		.first_place = first_place,
		.sender = sender,
		.tracker = tracker,
		.patience_ns = patience_ns,
		.spans = must_calloc(MAX_SPANS, sizeof(*ledger->spans)),
		.unsettled_ns = UINT64_MAX,
		.destinations = must_calloc(ID_COUNT, sizeof(*ledger->destinations)),
	};
	tracker->senders[sender].on_surprise = note_surprise;
	tracker->senders[sender].context = ledger;
}

void ledger_free(struct ledger *ledger)
{
	free(ledger->spans);
	free(ledger->destinations);
}

void ledger_open_span(struct ledger *ledger, uint64_t now_ns)
{
	if (ledger->oldest == ledger->newest)
		ledger->unsettled_ns = now_ns;
	ledger->spans[++ledger->newest % MAX_SPANS] = (struct span){.first_ns = now_ns};
	ledger->closes_ns = now_ns + SPAN_NS;
}

/*
 * Adds a failure at time `ns`. It continues the current outage if that ended at sequence number
 * `joins_at`. Otherwise a frame in between got through, and a new outage begins.
 */
static void extend(struct outage *outage, uint64_t joins_at, uint64_t after, uint64_t ns)
{
	if (outage->after != joins_at || !outage->began_ns)
		outage->began_ns = ns;
	outage->after = after;
	outage->longest_ns = LARGER(outage->longest_ns, ns - outage->began_ns);
}

static void add_losses(struct losses *losses, uint64_t count, uint64_t first_ns, uint64_t last_ns)
{
	if (losses->count == 0)
		losses->first_ns = first_ns;
	losses->count += count;
	losses->last_ns = last_ns;
}

static void note_lost(struct ledger *ledger, uint64_t sequence, uint32_t at, uint64_t ns)
{
	const struct cycle_place *place = &ledger->cycle->places[at];
	struct destination_record *record = &ledger->destinations[ledger->cycle->destinations[at]];
	const uint64_t after = sequence + 1;

	add_losses(&record->lost, 1, ns, ns);
	extend(&record->outage, after - place->since_destination, after, ns);
	extend(&ledger->group_outages[place->group], after - place->since_group, after, ns);
	extend(&ledger->outage, sequence, after, ns);
}

/* Returns how many frames of the span, which begins at sequence number `first`, are missing. */
static uint64_t give_up(struct ledger *ledger, const struct sender_record *sender,
			const struct span *span, uint64_t first)
{
	const uint64_t end = first + span->sent;
	const uint32_t length = ledger->cycle->length;
	/* In ns, with 16 bits after the point. */
	const uint64_t spacing = ((span->last_ns - span->first_ns) << 16) /
				 LARGER(span->sent + span->refused - 1, 1);
	uint64_t lost = 0, previous = first;
	uint32_t place = place_of(ledger, first);

	for (uint64_t word = first / 64; word * 64 < end; word++)
		for (uint64_t missing = sender_missing(sender, word, first, end); missing;
		     missing &= missing - 1, lost++) {
			const uint64_t sequence = word * 64 + __builtin_ctzll(missing);

			place += sequence - previous;
			place = place < length ? place : place % length;
			previous = sequence;
			note_lost(ledger, sequence, place,
				  span->first_ns + ((sequence - first) * spacing >> 16));
		}
	return lost;
}

static void note_refused(struct ledger *ledger, const struct span *span, uint64_t end)
{
	const uint64_t first_ns = span->sent ? span->last_ns : span->first_ns;

	add_losses(&ledger->refused, span->refused, first_ns, span->last_ns);
	extend(&ledger->outage, end, end, first_ns);
	extend(&ledger->outage, end, end, span->last_ns);
}

static bool has_all(const struct sender_record *sender, uint64_t first, uint64_t end)
{
	for (uint64_t word = first / 64; word * 64 < end; word++)
		if (sender_missing(sender, word, first, end))
			return false;
	return true;
}

/*
 * Until the span's last frame or a later one arrives, the span may be waiting in a long queue. So
 * until then its timeout restarts whenever the highest sequence number seen goes up.
 */
static bool is_overdue(const struct ledger *ledger, const struct span *span, uint64_t end,
		       uint64_t now_ns)
{
	const uint64_t since_ns =
		ledger->heard < end ? LARGER(span->last_ns, ledger->heard_ns) : span->last_ns;

	return now_ns - since_ns >= ledger->patience_ns;
}

static bool is_full(const struct ledger *ledger, const struct sender_record *sender)
{
	return ledger->newest - ledger->oldest > MOST_UNSETTLED_SPANS ||
	       ledger->sent - sender->settled > MOST_UNSETTLED_FRAMES;
}

void ledger_settle(struct ledger *ledger, uint64_t now_ns, loss_listener *listener, void *context)
{
	const uint64_t closed = ledger->newest - (now_ns < ledger->closes_ns);

	if (ledger->oldest >= closed)
		return;
	struct sender_record *sender = tracker_lock(ledger->tracker, ledger->sender);

	if (ledger->heard != sender->next) {
		ledger->heard = sender->next;
		ledger->heard_ns = now_ns;
	}
	for (unsigned done = 0; ledger->oldest < closed; done++, ledger->oldest++) {
		const struct span *span = &ledger->spans[(ledger->oldest + 1) % MAX_SPANS];
		const uint64_t first = sender->settled, end = first + span->sent;
		const bool must = now_ns == UINT64_MAX || is_full(ledger, sender);

		if (!must && done >= SPANS_AT_ONCE)
			break;
		if (!has_all(sender, first, end)) {
			if (!must && !is_overdue(ledger, span, end, now_ns))
				break;
			const uint64_t lost = give_up(ledger, sender, span, first);

			if (listener)
				listener(context, span->first_ns, lost);
		}
		if (span->refused)
			note_refused(ledger, span, end);
		sender->settled = end;
	}
	tracker_unlock(ledger->tracker);
	ledger->unsettled_ns = ledger->oldest == ledger->newest
				       ? UINT64_MAX
				       : ledger->spans[(ledger->oldest + 1) % MAX_SPANS].first_ns;
}

uint64_t ledger_sent_at(const struct ledger *ledger, uint32_t place)
{
	const uint32_t length = ledger->cycle->length;
	const uint32_t first_sequence = (place + length - ledger->first_place) % length;

	return (ledger->sent + length - 1 - first_sequence) / length;
}
