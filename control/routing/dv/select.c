/*
 * Loop-free route selection, after Babel (RFC 8966).
 *
 * For each destination a router remembers its feasibility distance: the newest seqno that it has
 * used, and its lowest cost under that. The distance only ever improves, and no advertisement is
 * better than it. A new next hop must have advertised something better than our own distance. So
 * distances improve strictly along the next hops, which therefore form no cycle, however old the
 * advertisements are. For the same reason the next hop in use may be kept when its cost rises.
 *
 * An offer that is cheaper than our route but not feasible makes us request a newer seqno. The
 * request follows the next hops to a root: a router whose next hop is the destination itself or a
 * plain neighbour. A root cannot be on a cycle of extended routers, so it may take any newer seqno.
 * Unlike Babel's, a destination thus needs neither the extensions nor a seqno that survives a
 * restart.
 *
 * Plain offers have no seqno, and get hold-down instead. A route that worsens is held until the
 * news can have reached the plain neighbours, and meanwhile takes only offers below its cost
 * before.
 */
#include "control/routing/dv/state.h"

enum {
	MOST_RISES = 8,	    /* in one hold; a plain offer that keeps rising is going round a loop */
	MOST_STRIKES = 4,   /* each doubles the hold */
	STRIKE_MEMORY = 50, /* times hold-down */
};

struct choice {
	const struct neighbor *via; /* NULL for none */
	const struct dv_offer *offer;
	uint32_t cost;
};

bool dv_is_feasible(const struct dv_route *route, const struct dv_offer *offer)
{
	if (!offer->has_seqno)
		return offer->cost < (route->held ? route->held_below : route->cost);
	return offer->seqno > route->seqno ||
	       (offer->seqno == route->seqno && offer->cost < route->lowest_cost);
}

static bool may_use(const struct dv_route *route, const struct neighbor *via,
		    const struct dv_offer *offer)
{
	if (!offer->has_seqno)
		return !route->held || dv_goes_through(route, via) || dv_is_feasible(route, offer);
	return (route->has_extended_next_hop && dv_goes_through(route, via)) ||
	       dv_is_feasible(route, offer);
}

static void consider(struct choice *best, const struct dv_route *route, const struct neighbor *via)
{
	const struct dv_offer *offer = via ? dv_find_offer(via, route->destination) : NULL;

	if (offer && (uint32_t)via->cost + offer->cost < best->cost && may_use(route, via, offer))
		*best = (struct choice){via, offer, via->cost + offer->cost};
}

/*
 * A neighbour that routes through us is no farther away than our direct link, so this bounds the
 * time that an update needs to reach it.
 */
static void hold(struct router *router, struct dv_route *route)
{
	struct dv *dv = dv_of(router);
	uint32_t longest = 0;

	if (settings_of(router)->hold_down == 0 ||
	    neighbors_count_extended(router) == router->neighbor_count)
		return;
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (!router->neighbors[i]->is_extended)
			longest = LARGER(longest, router->neighbors[i]->round_trip);
	if (!route->held) {
		const bool is_again = dv_age(router, route->held_until) <
				      (uint64_t)STRIKE_MEMORY * settings_of(router)->hold_down;

		route->strikes = is_again ? SMALLER(route->strikes + 1, MOST_STRIKES) : 0;
		route->held = true;
		route->held_below = route->cost;
		route->rises = 0;
	}
	const uint64_t until =
		router->now + ((settings_of(router)->hold_down + 2 * longest) << route->strikes);

	route->held_until = (uint32_t)until;
	dv->next_release = SMALLER(dv->next_release, until);
	router_want_tick(router);
}

static void note_for_sessions(struct router *router, const struct dv_route *route)
{
	sessions_note_change(router, route->destination);
	router->changes_due |= settings_of(router)->extensions;
}

/* Returns whether the seqno has changed. */
static bool improve_distance(struct dv_route *route, const struct dv_offer *offer)
{
	const uint32_t seqno =
		offer->has_seqno ? offer->seqno : LARGER(route->seqno, route->wanted_seqno);
	const bool is_newer = seqno > route->seqno;

	if (is_newer || (seqno == route->seqno && route->cost < route->lowest_cost)) {
		route->seqno = seqno;
		route->lowest_cost = route->cost;
	}
	return is_newer;
}

static void adopt(struct router *router, struct dv_route *route, struct choice best)
{
	const bool differs = best.via
				     ? !dv_goes_through(route, best.via) || route->cost != best.cost
				     : dv_is_live(route);

	if (differs) {
		route->cost = best.via ? best.cost : INFINITE_COST;
		route->refreshed_at = (uint32_t)router->now;
		dv_route_changed(router, route);
		note_for_sessions(router, route);
	}
	if (!best.via)
		return;
	route->next_hop = best.via->id;
	route->port = best.via->port;
	route->has_extended_next_hop = best.offer->has_seqno;
	route->held_below = SMALLER(route->held_below, route->cost);
	if (improve_distance(route, best.offer)) {
		router->routes_touched |= router_keeps_other_paths(router);
		note_for_sessions(router, route);
	}
}

void dv_select(struct router *router, uint16_t destination, const struct neighbor *from)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, destination);

	/* A record is never removed: a neighbour may hold what we advertised for any length of
	 * time. */
	route = route ? route : dv_add_route(router, destination);
	const struct neighbor *current =
		dv_is_live(route) ? neighbors_find(router, route->port, route->next_hop) : NULL;
	const struct choice none = {.cost = settings_of(router)->infinity};
	struct choice best = none;

	consider(&best, route, current);
	const bool has_worsened = dv_is_live(route) && (!best.via || best.cost > route->cost);

	if (has_worsened)
		hold(router, route);
	if (has_worsened && best.via && route->held && !best.offer->has_seqno &&
	    best.via->id != destination && ++route->rises > MOST_RISES)
		best = none;
	/* Other offers have not become any better, nor feasible. */
	if (from && !has_worsened)
		consider(&best, route, from);
	for (size_t i = 0; (!from || has_worsened) && i < router->neighbor_count; i++)
		if (router->neighbors[i] != current)
			consider(&best, route, router->neighbors[i]);
	adopt(router, route, best);
	if (from && dv_request_for(router, route, from))
		note_for_sessions(router, route);
}

/*
 * Any neighbour that is nearer than we are is asked, since it may be an alternate or an equal path.
 */
uint32_t dv_request_for(const struct router *router, const struct dv_route *route,
			const struct neighbor *to)
{
	const struct dv_offer *offer = dv_find_offer(to, route->destination);

	if (!offer || !offer->has_seqno)
		return 0;
	if (dv_goes_through(route, to))
		return route->wanted_seqno > offer->seqno ? route->wanted_seqno : 0;
	if (offer->cost >= route->cost || dv_is_feasible(route, offer))
		return 0;
	return route->seqno + (offer->cost >= route->lowest_cost);
}

void dv_take_request(struct router *router, uint16_t destination, uint32_t seqno)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, destination);

	if (!route || seqno <= LARGER(route->seqno, route->wanted_seqno))
		return;
	route->wanted_seqno = seqno;
	if (dv_is_live(route))
		dv_select(router, destination,
			  neighbors_find(router, route->port, route->next_hop));
}

void dv_release_holds(struct router *router)
{
	struct dv *dv = dv_of(router);

	if (router->now >= dv->next_release) {
		dv->next_release = UINT64_MAX;
		for (uint32_t i = 0; i < dv->routes.count; i++) {
			struct dv_route *route = idmap_at(&dv->routes, i);
			const int32_t left = (int32_t)(route->held_until - (uint32_t)router->now);

			if (route->held && left > 0) {
				dv->next_release = SMALLER(dv->next_release, router->now + left);
			} else if (route->held) {
				route->held = false;
				dv_select(router, route->destination, NULL);
			}
		}
	}
	if (dv->next_release != UINT64_MAX)
		router_want_tick(router);
}
