/*
 * With hold-down on, a route that worsens or goes is held. For that time it takes an offer only
 * from a neighbour that is nearer to the destination than we ever were, and so cannot be relying on
 * us. By the end of the hold our bad news has reached those that were, and any offer will do.
 */
#include "control/routing/dv/table.h"

#include "control/routing/neighbors/overrun.h"

enum {
	MOST_STRIKES = 4,   /* each doubles the hold */
	STRIKE_MEMORY = 50, /* times hold-down */
	MOST_RISES = 8,	    /* a cost that keeps rising is going round a loop */
};

static void changed(struct router *router, struct dv_route *route)
{
	route->unannounced = true;
	router_table_changed(router);
	router->update_due = true;
}

static uint32_t age_of(const struct router *router, uint32_t then)
{
	return (uint32_t)router->now - then;
}

/* A neighbour that relies on us is no farther by that way than by our link, so news is as quick. */
static uint32_t basic_hold(const struct router *router)
{
	uint32_t longest = 0;

	for (size_t i = 0; i < router->neighbor_count; i++)
		longest = LARGER(longest, router->neighbors[i]->link.round_trip);
	return settings_of(router)->hold_down + 2 * longest;
}

static uint32_t strike_memory(const struct router *router)
{
	return SMALLER((uint64_t)settings_of(router)->hold_down * STRIKE_MEMORY, MAX_TIMER_MS);
}

static void hold(struct router *router, struct dv_route *route)
{
	struct dv *dv = dv_of(router);

	if (settings_of(router)->hold_down == 0)
		return;
	if (!route->held) {
		bool again = age_of(router, route->held_until) < strike_memory(router);

		route->strikes = again ? SMALLER(route->strikes + 1, MOST_STRIKES) : 0;
		route->feasible = route->cost;
		route->rises = 0;
		route->held = true;
	}
	uint64_t until = router->now + (basic_hold(router) << route->strikes);

	route->held_until = (uint32_t)until;
	dv->next_release = SMALLER(dv->next_release, until);
	dv->reconsider = true;
	router_want_tick(router);
}

/* How long a withdrawn route's record is kept. */
static uint32_t afterlife(const struct router *router)
{
	return LARGER(settings_of(router)->garbage_timeout, 2 * strike_memory(router));
}

static void expect_expiry(struct router *router, uint64_t at)
{
	dv_of(router)->next_expiry = SMALLER(dv_of(router)->next_expiry, at);
}

void dv_withdraw(struct router *router, struct dv_route *route)
{
	changed(router, route);
	if (afterlife(router) == 0) {
		idmap_remove(&dv_of(router)->routes, route);
		return;
	}
	hold(router, route);
	route->cost = INFINITE_COST;
	route->refreshed_at = (uint32_t)router->now;
	expect_expiry(router, router->now + afterlife(router));
}

/* Returns false if the route did not survive it. */
static bool set_cost(struct router *router, struct dv_route *route, uint32_t cost)
{
	if (cost == route->cost && cost < settings_of(router)->infinity)
		return true;
	if (cost > route->cost)
		hold(router, route);
	if (cost >= settings_of(router)->infinity ||
	    (cost > route->cost && route->held && ++route->rises > MOST_RISES)) {
		dv_withdraw(router, route);
		return false;
	}
	route->cost = cost;
	route->feasible = SMALLER(route->feasible, cost);
	changed(router, route);
	return true;
}

static struct dv_route *add_route(struct router *router, uint16_t destination)
{
	struct dv_route *route = idmap_add(&dv_of(router)->routes, destination);

	route->cost = INFINITE_COST;
	route->held_until = (uint32_t)router->now - strike_memory(router);
	return route;
}

struct dv_route *dv_offer(struct router *router, const struct neighbor *from, struct entry reported,
			  uint64_t at)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, reported.id);
	const uint32_t cost = (uint32_t)from->cost + reported.cost;

	if (!route || !dv_goes_through(route, from)) {
		if (cost >= settings_of(router)->infinity ||
		    (route &&
		     (cost >= route->cost || (route->held && reported.cost >= route->feasible))))
			return NULL;
		route = route ? route : add_route(router, reported.id);
		route->next_hop = from->id;
		route->port = from->port;
		expect_expiry(router, at + settings_of(router)->route_timeout);
	}
	route->refreshed_at = (uint32_t)at;
	return set_cost(router, route, cost) ? route : NULL;
}

void dv_shift_costs(struct router *router, const struct neighbor *neighbor, int shift)
{
	struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (dv_goes_through(route, neighbor))
			set_cost(router, route, route->cost + shift);
	}
}

void dv_expire_routes(struct router *router)
{
	struct dv *dv = dv_of(router);

	if (router->now <= dv->next_expiry)
		return;
	dv->next_expiry = UINT64_MAX;
	for (uint32_t i = dv->routes.count; i-- > 0;) {
		struct dv_route *route = idmap_at(&dv->routes, i);
		uint32_t age = age_of(router, route->refreshed_at);
		uint32_t life = dv_is_live(route) ? settings_of(router)->route_timeout +
							    overrun_route_grace(router, route->port,
										router->now - age)
						  : afterlife(router);

		if (age <= life || (route->held && !dv_is_live(route)))
			expect_expiry(router, router->now + life - SMALLER(age, life));
		else if (dv_is_live(route))
			dv_withdraw(router, route);
		else
			idmap_remove(&dv->routes, route);
	}
}

void dv_release_holds(struct router *router)
{
	struct dv *dv = dv_of(router);

	if (router->now >= dv->next_release) {
		dv->next_release = UINT64_MAX;
		for (uint32_t i = 0; i < dv->routes.count; i++) {
			struct dv_route *route = idmap_at(&dv->routes, i);
			int32_t left = (int32_t)(route->held_until - (uint32_t)router->now);

			if (route->held && left > 0)
				dv->next_release = SMALLER(dv->next_release, router->now + left);
			dv->reconsider |= route->held && left <= 0;
			route->held &= left > 0;
		}
	}
	if (dv->next_release != UINT64_MAX)
		router_want_tick(router);
}
