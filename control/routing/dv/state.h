/*
 * Distance vector: what only the files of this folder see.
 *
 * The specification keeps the best route alone, and has no fallback when that goes (table.c). With
 * the extensions or hold-down, every neighbour's offers are kept (offers.c), and a route is
 * selected from them (select.c). Plain neighbours get whole tables (advertise.c), and extended ones
 * get changes (changes.c).
 */
#pragma once

#include "control/routing/idmap.h"
#include "control/routing/neighbors/neighbors.h"

/* Times are the clock's low 32 bits, which is plenty for timers of at most a day. */
struct dv_route {
	uint16_t destination;
	uint16_t next_hop;
	uint16_t port;
	uint16_t cost;	       /* INFINITE_COST once withdrawn */
	uint32_t refreshed_at; /* or when it was withdrawn */
	bool marked : 1;       /* by the update that is being read */
	bool unannounced : 1;

	/* The rest is for selection. */
	bool has_extended_next_hop : 1;
	bool held : 1;
	uint8_t recent_holds : 3; /* in quick succession */
	uint8_t rises;		  /* during this hold */
	uint16_t held_below;	  /* while it is held, a plain offer must report less than this */
	uint32_t held_until;
	/* These two are the feasibility distance. There is none while lowest_cost is infinite. */
	uint32_t seqno;
	uint16_t lowest_cost;	   /* under that seqno */
	uint8_t consecutive_rises; /* of the cost, under this seqno */
	uint8_t partial_grants;	   /* requests in a row that got less than they asked for */
	uint32_t wanted_seqno;	   /* requested and not yet reached, or 0 */
};

struct dv_offer {
	uint16_t destination;
	uint16_t cost; /* as the neighbour reported it */
	union {
		uint32_t seqno;
		uint32_t heard_at; /* if it has no seqno */
	};
	bool has_seqno;
	bool marked;
};

struct dv_neighbor {
	struct idmap offers; /* only finite ones; it includes the neighbour itself, at 0 */
	uint64_t last_update_digest;
	bool ungreeted, owed_update;
};

struct dv {
	struct idmap routes;
	bool keeps_offers;
	uint64_t next_expiry; /* nothing expires sooner, so most checks need not look */
	uint64_t next_release;
};

/* In the reserved byte: "you are new to me, so answer with your table". */
enum { DV_GREETING = 1 };

static inline struct dv *dv_of(const struct router *router)
{
	return router->engine_state;
}

static inline struct dv_neighbor *dv_neighbor_of(const struct neighbor *neighbor)
{
	return neighbor->engine_state;
}

/* If so, select.c chooses routes. Otherwise table.c does, by the specification's rules. */
static inline bool dv_checks_feasibility(const struct routing_settings *settings)
{
	return settings->extensions || settings->hold_down > 0;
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

static inline uint32_t dv_age(const struct router *router, uint32_t then)
{
	return (uint32_t)router->now - then;
}

static inline void dv_expect_expiry(struct router *router, uint64_t at)
{
	dv_of(router)->next_expiry = SMALLER(dv_of(router)->next_expiry, at);
}

static inline const struct dv_offer *dv_find_offer(const struct neighbor *from,
						   uint16_t destination)
{
	return idmap_find(&dv_neighbor_of(from)->offers, destination);
}

/* table.c */
struct dv_route *dv_add_route(struct router *router, uint16_t destination);
void dv_route_changed(struct router *router, struct dv_route *route);
/* Returns the route if it now goes that way. */
struct dv_route *dv_table_offer(struct router *router, const struct neighbor *from,
				struct entry reported);
/* Adds to the cost of every route through a neighbour. */
void dv_table_shift(struct router *router, const struct neighbor *neighbor, int shift);
void dv_table_withdraw_unmarked(struct router *router, const struct neighbor *from);
void dv_table_expire(struct router *router);

/* offers.c. An offer at infinity removes the one before. */
void dv_store_offer(struct router *router, const struct neighbor *from, struct dv_offer offer);
typedef bool dv_offer_test(struct router *router, const struct neighbor *from,
			   struct dv_offer *offer);
/* Removes those that fail the test. The neighbour's offer of itself stays. */
void dv_filter_offers(struct router *router, const struct neighbor *from, dv_offer_test *keep);
/* For a link that has a new cost, or has gone. */
void dv_review_offers(struct router *router, const struct neighbor *from);
void dv_expire_offers(struct router *router);
/* Starts or stops keeping offers, as the settings and draining need. */
void dv_adapt_offers(struct router *router);
void dv_add_paths(struct router *router, const struct route *route, struct paths *paths);

/* select.c. `from` has changed its offer or its link; if it is NULL, all are looked at. */
void dv_select(struct router *router, uint16_t destination, const struct neighbor *from);
/* Whether that neighbour certainly does not route through us. */
bool dv_is_feasible(const struct dv_route *route, const struct dv_offer *offer);
/* The seqno to request from a neighbour, or 0. */
uint32_t dv_request_for(const struct router *router, const struct dv_route *route,
			const struct neighbor *to);
void dv_take_request(struct router *router, uint16_t destination, uint32_t seqno);
void dv_release_holds(struct router *router);
void dv_expire_distances(struct router *router);

/* advertise.c */
void dv_advertise(struct router *router, enum update_kind kind);
void dv_repeat(struct router *router, struct neighbor *to, uint64_t since);

/* changes.c */
size_t dv_write_change(struct router *router, const struct neighbor *to, uint16_t id,
		       bool is_backlog, uint8_t *bytes);
enum drop_reason dv_take_changes(struct router *router, struct neighbor *from, uint8_t *bytes,
				 size_t size);
size_t dv_write_digest(const struct router *router, const struct neighbor *to, uint8_t *bytes);
bool dv_matches_digest(const struct neighbor *from, const uint8_t *bytes, size_t size);
