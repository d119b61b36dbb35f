/* The specification's table: which offers replace the best route, and how routes leave. */
#include "control/routing/dv/state.h"
#include "control/routing/neighbors/state.h"

struct dv_route *dv_add_route(struct router *router, uint16_t destination)
{
	struct dv_route *route = idmap_add(&dv_of(router)->routes, destination);

	route->cost = route->lowest_cost = INFINITE_COST;
	route->refreshed_at = route->held_until = (uint32_t)router->now - INT32_MAX; /* long ago */
	return route;
}

void dv_route_changed(struct router *router, struct dv_route *route)
{
	route->unannounced = true;
	router_table_changed(router);
	router->update_due = true;
}

/* With max-paths, another next hop of the same cost takes the place of one that fails. */
static bool turn_to_equal_path(struct router *router, struct dv_route *route)
{
	for (size_t i = 0; settings_of(router)->max_paths > 1 && i < router->neighbor_count; i++) {
		const struct neighbor *other = router->neighbors[i];
		const struct dv_offer *offer = dv_find_offer(other, route->destination);

		if (!offer || other->cost + offer->cost != route->cost ||
		    dv_goes_through(route, other))
			continue;
		route->next_hop = other->id;
		route->port = other->port;
		route->refreshed_at = (uint32_t)router->now;
		dv_route_changed(router, route);
		return true;
	}
	return false;
}

/* Returns whether the route still goes the same way. It may remove the record. */
static bool set_cost(struct router *router, struct dv_route *route, uint32_t cost)
{
	const struct routing_settings *settings = settings_of(router);

	if (cost == route->cost && cost < settings->infinity)
		return true;
	if (cost > route->cost && turn_to_equal_path(router, route))
		return false;
	dv_route_changed(router, route);
	if (cost < settings->infinity) {
		route->cost = cost;
		return true;
	}
	route->cost = INFINITE_COST;
	route->refreshed_at = (uint32_t)router->now;
	if (settings->garbage_timeout == 0)
		idmap_remove(&dv_of(router)->routes, route);
	else
		dv_expect_expiry(router, router->now + settings->garbage_timeout);
	return false;
}

struct dv_route *dv_table_offer(struct router *router, const struct neighbor *from,
				struct entry reported)
{
	struct dv_route *route = idmap_find(&dv_of(router)->routes, reported.id);
	const uint32_t cost = (uint32_t)from->cost + reported.cost;

	if (!route || !dv_goes_through(route, from)) {
		if (cost >= settings_of(router)->infinity || (route && cost >= route->cost))
			return NULL;
		route = route ? route : dv_add_route(router, reported.id);
		route->next_hop = from->id;
		route->port = from->port;
		dv_expect_expiry(router, router->now + settings_of(router)->route_timeout);
	}
	route->refreshed_at = (uint32_t)router->now;
	return set_cost(router, route, cost) ? route : NULL;
}

void dv_table_shift(struct router *router, const struct neighbor *neighbor, int shift)
{
	struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (dv_goes_through(route, neighbor))
			set_cost(router, route, route->cost + shift);
	}
}

void dv_table_withdraw_unmarked(struct router *router, const struct neighbor *from)
{
	const struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (route->marked)
			route->marked = false;
		else if (dv_goes_through(route, from))
			set_cost(router, route, INFINITE_COST);
	}
}

void dv_table_expire(struct router *router)
{
	const struct routing_settings *settings = settings_of(router);
	struct dv *dv = dv_of(router);

	for (uint32_t i = dv->routes.count; i-- > 0;) {
		struct dv_route *route = idmap_at(&dv->routes, i);
		const uint32_t age = dv_age(router, route->refreshed_at);
		const uint32_t life =
			dv_is_live(route)
				? settings->route_timeout + overrun_route_grace(router, route->port,
										router->now - age)
				: settings->garbage_timeout;

		if (age <= life) {
			dv_expect_expiry(router, router->now + life - age);
		} else if (dv_is_live(route)) {
			dv_expect_expiry(
				router,
				router->now +
					settings->route_timeout); /* if an equal path takes over */
			set_cost(router, route, INFINITE_COST);
		} else {
			idmap_remove(&dv->routes, route);
		}
	}
}
