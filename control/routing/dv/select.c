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
 * A neighbour's numbers may be wrong, so seqnos compare modulo 2^32, one request raises a seqno by
 * one, and the distance of a route expires once it has been withdrawn for route-timeout. A root
 * that has restarted can be far behind. So while requests keep asking for more, the step doubles.
 *
 * Plain offers have no seqno, and get hold-down instead. A route that worsens is held until the
 * news can have reached the plain neighbours, and meanwhile takes only offers below its cost
 * before.
 */
#include "control/routing/dv/state.h"

#include "control/routing/explain.h"

enum {
	MAX_RISES = 8,	      /* An offer that keeps rising may be going round a loop. */
	MAX_RECENT_HOLDS = 4, /* each doubles the hold */
	HOLD_MEMORY = 50,     /* a hold counts as recent for this many times hold-down */
	MAX_STEP_SHIFT = 30,  /* a longer step could be taken for one backwards */
};

struct choice {
	const struct neighbor *via; /* NULL for none */
	const struct dv_offer *offer;
	uint32_t cost;
};

static bool is_newer(uint32_t seqno, uint32_t than)
{
	return (int32_t)(seqno - than) > 0;
}

/* Goes from one seqno towards another by at most 2^shift. On the wire, 0 means no request. */
static uint32_t step_towards(uint32_t from, uint32_t to, unsigned shift)
{
	const uint32_t seqno = from + SMALLER(to - from, 1U << shift);

	return seqno ? seqno : 1;
}

static bool has_distance(const struct dv_route *route)
{
	return route->lowest_cost != INFINITE_COST;
}

bool dv_is_feasible(const struct dv_route *route, const struct dv_offer *offer)
{
	if (!offer->has_seqno)
		return offer->cost < (route->held ? route->held_below : route->cost);
	return !has_distance(route) || is_newer(offer->seqno, route->seqno) ||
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
				      (uint64_t)HOLD_MEMORY * settings_of(router)->hold_down;

		route->recent_holds =
			is_again ? SMALLER(route->recent_holds + 1, MAX_RECENT_HOLDS) : 0;
		route->held = true;
		route->held_below = route->cost;
		route->rises = 0;
	}
	const uint64_t until = router->now + ((settings_of(router)->hold_down + 2 * longest)
					      << route->recent_holds);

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
	const uint32_t old = route->seqno, own = route->wanted_seqno ? route->wanted_seqno : old;
	const uint32_t seqno = offer->has_seqno ? offer->seqno : own;

	if (!has_distance(route) || is_newer(seqno, old) ||
	    (seqno == old && route->cost < route->lowest_cost)) {
		route->seqno = seqno;
		route->lowest_cost = route->cost;
	}
	if (!is_newer(route->wanted_seqno, route->seqno))
		route->wanted_seqno = 0;
	return route->seqno != old;
}

static void adopt(struct router *router, struct dv_route *route, struct choice best)
{
	const bool differs = best.via
				     ? !dv_goes_through(route, best.via) || route->cost != best.cost
				     : dv_is_live(route);

	if (!best.via || best.cost < route->cost || !dv_goes_through(route, best.via))
		route->consecutive_rises = 0;
	if (differs) {
		route->cost = best.via ? best.cost : INFINITE_COST;
		route->refreshed_at = (uint32_t)router->now;
		dv_route_changed(router, route);
		note_for_sessions(router, route);
	}
	if (!best.via) {
		if (differs)
			dv_expect_expiry(router, router->now + settings_of(router)->route_timeout);
		return;
	}
	INVARIANT(best.cost < settings_of(router)->infinity && best.via->id != router->config.id);
	route->next_hop = best.via->id;
	route->port = best.via->port;
	route->has_extended_next_hop = best.offer->has_seqno;
	route->held_below = SMALLER(route->held_below, route->cost);
	if (improve_distance(route, best.offer)) {
		route->consecutive_rises = 0;
		router->routes_touched |= router_keeps_other_paths(router);
		note_for_sessions(router, route);
	}
}

/*
 * Only a corrupt offer can cause a loop, and the cost in it then rises for ever. So a route that
 * keeps rising requests a new seqno. In a loop, nobody can grant that request, so the route is
 * withdrawn.
 */
static bool seems_to_loop(struct router *router, struct dv_route *route)
{
	if (++route->consecutive_rises == MAX_RISES && !route->wanted_seqno) {
		route->wanted_seqno = step_towards(route->seqno, route->seqno + 1, 0);
		note_for_sessions(router, route);
	}
	return route->consecutive_rises >= 2 * MAX_RISES;
}

void dv_select(struct router *router, uint16_t destination, const struct neighbor *from)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, destination);

	/* A record is never removed, since a retraction may have to be sent again at any time. */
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
	    best.via->id != destination && ++route->rises > MAX_RISES)
		best = none;
	if (has_worsened && best.via && best.offer->has_seqno &&
	    !dv_is_feasible(route, best.offer) && seems_to_loop(router, route))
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
		return route->wanted_seqno
			       ? step_towards(offer->seqno, route->wanted_seqno, MAX_STEP_SHIFT)
			       : 0;
	if (offer->cost >= route->cost || dv_is_feasible(route, offer))
		return 0;
	return step_towards(offer->seqno, route->seqno + (offer->cost >= route->lowest_cost),
			    MAX_STEP_SHIFT);
}

void dv_take_request(struct router *router, uint16_t destination, uint32_t seqno)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, destination);

	if (!route || !is_newer(seqno, route->seqno))
		return;
	const uint32_t wanted = step_towards(route->seqno, seqno, route->partial_grants);

	if (route->wanted_seqno && !is_newer(wanted, route->wanted_seqno))
		return;
	route->wanted_seqno = wanted;
	route->partial_grants =
		wanted == seqno ? 0 : SMALLER(route->partial_grants + 1, MAX_STEP_SHIFT);
	if (dv_is_live(route))
		dv_select(router, destination,
			  neighbors_find(router, route->port, route->next_hop));
}

static bool are_all_changes_acknowledged(const struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended &&
		    !session_has_acknowledged(router->neighbors[i], sessions_version(router)))
			return false;
	return true;
}

/*
 * Any offer is safe once no neighbour has what we advertised under the old distance. A plain
 * neighbour has timed it out by now, and an extended one must have acknowledged its retraction.
 */
void dv_expire_distances(struct router *router)
{
	const struct idmap *routes = &dv_of(router)->routes;
	const uint32_t timeout = settings_of(router)->route_timeout;
	const bool is_retracted = are_all_changes_acknowledged(router);

	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *route = idmap_at(routes, i);
		const uint32_t age = dv_age(router, route->refreshed_at);

		if (dv_is_live(route) || !has_distance(route))
			continue;
		if (age <= timeout || !is_retracted) {
			dv_expect_expiry(router, router->now + timeout - SMALLER(age, timeout));
			continue;
		}
		route->lowest_cost = INFINITE_COST;
		route->wanted_seqno = route->partial_grants = 0;
		EXPLAIN_CAUSE(router, "its old seqno expired");
		dv_select(router, route->destination, NULL);
	}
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
