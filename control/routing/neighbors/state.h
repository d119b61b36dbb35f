/* What only the files of this folder see. */
#pragma once

#include "control/routing/core.h"
#include "control/routing/neighbors/detection.h"
#include "control/routing/neighbors/journal.h"
#include "control/routing/neighbors/link_cost.h"
#include "control/routing/neighbors/neighbors.h"

/* What had left the port's queue for a neighbour when a PING with this timestamp was sent. */
struct session_mark {
	uint32_t stamp;
	uint32_t bytes;
	uint64_t version;
};

struct session {
	uint32_t ours, theirs; /* theirs is 0 until it is known */
	uint32_t unconfirmed;  /* another number that an update had; only a PONG can confirm it */
	bool is_open;
	bool has_pong, has_serial, has_query;
	uint32_t pong_stamp; /* of the latest PING that was answered */

	/* These are versions of our journal. */
	uint64_t backlog_end; /* when the session began */
	uint64_t scanned, sent, acknowledged;

	uint32_t serial;
	uint32_t bytes_sent, bytes_answered; /* running totals; the difference is in flight */
	uint32_t bytes_queried;		     /* bytes_sent when a full window last caused a PING */
	uint64_t ticket;		     /* of the last update, in the port's queue */
	struct session_mark last_ping, query;
	uint8_t retries; /* since the last new acknowledgement */
	uint64_t retry_at;

	uint64_t received; /* a version of their journal */
	uint32_t their_serial;
	uint64_t their_serial_at;
};

struct neighbor_record {
	struct neighbor neighbor;
	struct link_cost cost;
	struct detection detection;
	bool has_skipped_ping;	  /* since its last PONG */
	uint64_t cost_held_since; /* no round trip has differed from the cost since then */
	struct session session;	  /* if it is extended */
};

struct port_record {
	uint64_t overrun_began_at, overrun_last_at;
	bool lacks_carrier;
	/* The last neighbour that timed out here. If it returns, its loss estimate is restored. */
	bool has_lost_one;
	uint16_t lost_id;
	struct detection lost_detection;
};

struct neighbor_state {
	struct port_record *ports;
	struct neighbor *listing; /* the neighbours side by side, made when the host asks */
	bool listing_is_current;
	size_t extended_count;
	uint32_t strangers_left; /* how many we may PING back before the next round of PINGs */
	uint32_t ping_rounds;
	bool has_new_carrier; /* on some port, since the last round */
	bool has_had_overrun;
	struct journal journal;
	uint64_t session_seed;
};

static inline struct neighbor_record *record_of(const struct neighbor *neighbor)
{
	return (struct neighbor_record *)neighbor;
}

/* The first neighbour on a port, or the next after the one given. NULL after the last. */
struct neighbor *neighbors_on_port(const struct router *router, uint16_t port,
				   const struct neighbor *after);

struct pong {
	uint16_t port, id;
	struct mac mac;
	uint16_t round_trip;
	bool is_extended;
};

enum drop_reason neighbors_hear(struct router *router, struct pong pong);
void neighbors_lose(struct router *router, struct neighbor *neighbor, const char *reason);

void ping_port(struct router *router, uint16_t port);
void ping_neighbor(struct router *router, struct neighbor *neighbor);

/* session.c: acknowledged updates between two extended neighbours. */

/* What a PONG for an extended neighbour has after the timestamp. */
enum { RECEIPT_SIZE = 20 };

void session_start(struct router *router, struct neighbor *neighbor);
void session_note_ping(struct router *router, struct neighbor *neighbor);

static inline bool session_is_up_to_date(const struct router *router,
					 const struct neighbor *neighbor)
{
	return session_has_acknowledged(neighbor, sessions_version(router));
}

/* The neighbour is NULL if the PING came from a stranger. */
void session_write_receipt(const struct neighbor *neighbor, uint8_t *receipt);
bool session_is_receipt(const uint8_t *receipt);
void session_take_receipt(struct router *router, struct neighbor *neighbor, uint32_t stamp,
			  const uint8_t *receipt);

/*
 * overrun.c: while a port is dropping input, the neighbours and routes behind it time out later.
 * They get one more interval, plus the time that the overrun has lasted, up to four times their
 * timeout.
 */

void overrun_note(struct router *router, uint16_t port);
bool overrun_has_happened(const struct router *router);

/* The ms to add to a timeout: of a neighbour, or of a route or LS entry. */
uint32_t overrun_neighbor_grace(const struct router *router, const struct neighbor *neighbor);
uint32_t overrun_route_grace(const struct router *router, uint16_t port, uint64_t heard_at);
