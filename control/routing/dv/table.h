/* The distance-vector table: which offers it takes, and how routes leave it. */
#pragma once

#include "control/routing/core.h"
#include "control/routing/idmap.h"

/* Times are the clock's low 32 bits, which is plenty for timers of at most a day. */
struct dv_route {
	uint16_t destination;
	uint16_t next_hop;
	uint16_t port;
	uint16_t cost;	       /* INFINITE_COST once withdrawn */
	uint32_t refreshed_at; /* or when it was withdrawn */
	bool marked : 1;       /* by the update in hand */
	bool unannounced : 1;
	bool held : 1;
	uint8_t strikes : 3; /* holds in quick succession */
	uint8_t rises;	     /* during this hold */
	uint16_t feasible;   /* while it is held, an offer must report less than this */
	uint32_t held_until;
};

struct dv {
	struct idmap routes;
	uint64_t next_expiry; /* nothing expires sooner, so most checks need not look */
	uint64_t next_release;
	bool reconsider; /* a route has worsened or been released, so an old offer may now be best
			  */
};

static inline struct dv *dv_of(const struct router *router)
{
	return router->engine_state;
}

static inline bool dv_is_live(const struct dv_route *route)
{
	return route->cost != INFINITE_COST;
}

static inline bool dv_goes_through(const struct dv_route *route, const struct neighbor *neighbor)
{
	return route->port == neighbor->port && route->next_hop == neighbor->id &&
	       dv_is_live(route);
}

/* A neighbour reported this cost, at that time. Returns the route if it now goes that way. */
struct dv_route *dv_offer(struct router *router, const struct neighbor *from, struct entry reported,
			  uint64_t at);

/* It may remove the record. */
void dv_withdraw(struct router *router, struct dv_route *route);

/* Adds to the cost of every route through a neighbour. */
void dv_shift_costs(struct router *router, const struct neighbor *neighbor, int shift);

void dv_expire_routes(struct router *router);
void dv_release_holds(struct router *router);
