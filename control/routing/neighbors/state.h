/* What only the files of this folder see. */
#pragma once

#include "control/routing/neighbors/detection.h"
#include "control/routing/neighbors/journal.h"
#include "control/routing/neighbors/link_cost.h"
#include "control/routing/neighbors/neighbors.h"
#include "control/routing/neighbors/session.h"

struct neighbor_record {
	struct neighbor neighbor;
	struct link_cost cost;
	struct detection detection;
	bool has_skipped_ping;	/* since its last PONG */
	struct session session; /* if it is extended */
};

struct port_record {
	uint64_t overrun_began_at, overrun_last_at;
	bool lacks_carrier;
	/* The last neighbour that fell silent here. If it returns, so does what we knew of its
	 * link. */
	bool has_lost_one;
	uint16_t lost_id;
	struct detection lost_detection;
};

struct neighbor_state {
	struct port_record *ports;
	struct neighbor *listing; /* the neighbours side by side, made when the host asks */
	bool listing_is_current;
	size_t extended_count;
	uint32_t probes_left; /* until the next round of PINGs */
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
void neighbors_lose(struct router *router, struct neighbor *neighbor);

void ping_port(struct router *router, uint16_t port);
void ping_neighbor(struct router *router, struct neighbor *neighbor);
