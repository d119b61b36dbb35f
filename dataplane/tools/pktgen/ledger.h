/*
 * Finds out which of a stream's frames were lost, and when they were sent. The stream notes its
 * bursts, in short spans of time. Later each span is settled, oldest first, against the tracker's
 * record of what has been seen. Only a frame that is missing costs any work of its own.
 */
#pragma once

#include "dataplane/tools/pktgen/cycle.h"
#include "dataplane/tools/pktgen/tracker.h"

enum { SPAN_NS = 20000, MAX_SPANS = 1 << 18 };

/* The frames count as evenly spread over it, with the refused ones last. */
struct span {
	uint64_t first_ns, last_ns;
	uint32_t sent, refused;
};

/* Of frames that failed with none in between that got through. The times are send stamps. */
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

	struct span *spans;	 /* a ring */
	uint64_t oldest, newest; /* The spans after the first, up to the second, are not settled. */
	uint64_t closes_ns;	 /* when the newest takes no more */
	uint64_t sent;		 /* in all spans so far */
	uint64_t heard, heard_ns;      /* the record's `next`, and when that last changed */
	_Atomic uint64_t unsettled_ns; /* when the oldest unsettled span began, or UINT64_MAX */

	struct losses refused;
	struct outage outage, group_outages[GROUP_COUNT];
	struct destination_record *destinations; /* by id */
};

/* A frame is given up when it has been missing for `patience_ns`. */
void ledger_init(struct ledger *ledger, const struct cycle *cycle, uint32_t first_place,
		 struct tracker *tracker, uint16_t sender, uint64_t patience_ns);
void ledger_free(struct ledger *ledger);

void ledger_open_span(struct ledger *ledger, uint64_t now_ns);

/* `refused` counts only frames that were owed. */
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
