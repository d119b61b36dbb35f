/*
 * Finds out which of a stream's frames were lost, and when they were sent. The stream records its
 * bursts in spans, which are short periods of time. Later each span is settled, oldest first: its
 * frames are looked up in the tracker's record of arrivals, and those still missing are counted as
 * lost. Only missing frames are handled one by one.
 */
#pragma once

#include "dataplane/tools/pktgen/cycle.h"
#include "dataplane/tools/pktgen/tracker.h"

enum { SPAN_NS = 20000, MAX_SPANS = 1 << 18 };

/*
 * The frames tried in one short period. Their send times are taken to be evenly spread over it,
 * with the refused frames last.
 */
struct span {
	uint64_t first_ns, last_ns;
	uint32_t sent, refused;
};

/*
 * Tracks outages. An outage is a run of failed frames with no delivered frame between them. The
 * times are those at which the frames were sent.
 */
struct outage {
	uint64_t after;	   /* the sequence number after the latest such run */
	uint64_t began_ns; /* of that run, or 0 if there has been none */
	uint64_t longest_ns;
};

struct losses {
	uint64_t count;
	uint64_t first_ns, last_ns;
};

struct destination_record {
	struct losses lost;
	struct outage outage;
	uint64_t misrouted;
};

struct ledger {
	const struct cycle *cycle;
	uint32_t first_place; /* in the cycle, of sequence number 0 */
	uint16_t sender;
	struct tracker *tracker; /* of the thread that sends */
	uint64_t patience_ns;

	struct span *spans; /* a ring */
	/* The spans from `oldest` + 1 to `newest` are not yet settled. */
	uint64_t oldest, newest;
	/* From this time on, a burst opens a new span. */
	uint64_t closes_ns;
	uint64_t sent;		       /* in all spans so far */
	uint64_t heard, heard_ns;      /* the record's `next`, and when that last changed */
	_Atomic uint64_t unsettled_ns; /* when the oldest unsettled span began, or UINT64_MAX */

	struct losses refused;
	struct outage outage, group_outages[GROUP_COUNT];
	struct destination_record *destinations; /* by id */
};

/*
 * A missing frame is counted as lost after `patience_ns`. That comes later if earlier frames are
 * still arriving, and sooner if the ledger is full.
 */
void ledger_init(struct ledger *ledger, const struct cycle *cycle, uint32_t first_place,
		 struct tracker *tracker, uint16_t sender, uint64_t patience_ns);
void ledger_free(struct ledger *ledger);

void ledger_open_span(struct ledger *ledger, uint64_t now_ns);

/*
 * Records a burst. `refused` must leave out frames that met a full port at --rate max, because
 * those are not loss.
 */
static inline void ledger_note(struct ledger *ledger, unsigned sent, unsigned refused,
			       uint64_t now_ns)
{
	if (now_ns >= ledger->closes_ns)
		ledger_open_span(ledger, now_ns);
	struct span *span = &ledger->spans[ledger->newest % MAX_SPANS];

	span->last_ns = now_ns;
	span->sent += sent;
	span->refused += refused;
	ledger->sent += sent;
}

/* Makes the next burst begin a span. */
static inline void ledger_close_span(struct ledger *ledger)
{
	ledger->closes_ns = 0;
}

typedef void loss_listener(void *context, uint64_t sent_ns, uint64_t count);

/*
 * Settles a few spans, and tells `listener`, unless that is NULL, of each that lost frames. Call it
 * about every SPAN_NS while the stream sends. With UINT64_MAX for the time, it settles them all.
 */
void ledger_settle(struct ledger *ledger, uint64_t now_ns, loss_listener *listener, void *context);

/* How many of the frames so far were at this place in the cycle. */
uint64_t ledger_sent_at(const struct ledger *ledger, uint32_t place);
