/* Sending link-state updates: our own, other routers', and the whole database. */
#pragma once

#include "control/routing/ls/spf.h"

/* In the destination field of a router's own update: "you are new to me, so send your database". */
enum { LS_GREETING = 0xffff };

struct ls {
	struct idmap nodes;
	size_t link_count; /* in all their updates */
	bool paths_stale;  /* recomputed when next asked for, so a burst of updates costs one search
			    */
	uint64_t oldest_update; /* no node's is earlier, so most checks need not look */
	uint32_t sequence;	/* of our last update */
	uint8_t *update;	/* that packet, or NULL */
	uint64_t originated_at;
	/* Updates under our id that we had to overtake, since the last calm. */
	unsigned conflicts;
	uint64_t conflict_at;
	bool is_behind; /* one of them is newer than our last */
};

static inline struct ls *ls_of(const struct router *router)
{
	return router->engine_state;
}

static inline bool ls_is_newer(uint32_t sequence, uint32_t than)
{
	return (int32_t)(sequence - than) > 0;
}

void ls_flood(struct router *router, uint16_t arrival_port, const uint8_t *packet, size_t size);
void ls_originate(struct router *router, enum update_kind kind);
void ls_send_stored(struct router *router, uint16_t port, struct mac to,
		    const struct ls_node *node);

/* Starts sending a neighbour every update that we have. */
void ls_hand_over(struct router *router, struct neighbor *to, bool greeting);
void ls_repeat(struct router *router, struct neighbor *to, uint64_t since);
void ls_continue_handovers(struct router *router);
