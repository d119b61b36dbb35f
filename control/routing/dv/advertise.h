/* What a neighbour is told of a route, in either form of update. */
#pragma once

#include "control/routing/dv/state.h"

/*
 * Split horizon compares router ids, so that it covers parallel links. It applies to a whole shared
 * segment.
 */
struct horizon {
	uint16_t id;
	int segment; /* a port, or -1 */
};

static inline struct horizon dv_horizon(const struct router *router, const struct neighbor *to)
{
	return (struct horizon){to->id, router_port_plan(router, to->port).shared ? to->port : -1};
}

static inline bool dv_came_from(const struct dv_route *route, struct horizon horizon)
{
	return route->next_hop == horizon.id || route->port == horizon.segment;
}

static inline uint16_t dv_advertised_cost(const struct router *router, const struct dv_route *route,
					  uint16_t infinity)
{
	return SMALLER(route->cost + router->penalty, infinity);
}
