#include "control/routing/drain.h"

#include <stdlib.h>

#include "control/routing/neighbors/neighbors.h"

enum { TABLE_BUILD_MS = 200 }; /* allowed to a neighbour, to put new routes into use */

/* A path may cross three drained routers. Hop counts are too coarse for that, and allow one. */
void drain_set_penalty(struct router *router)
{
	const struct routing_settings *settings = settings_of(router);
	const uint32_t penalty = LARGER(settings->infinity / (settings->count_hops ? 2 : 4), 1);

	if (penalty == router->penalty)
		return;
	router->penalty = penalty;
	router->engine->penalty_changed(router);
}

/* Estimates the longest round trip across the network from the route costs. */
static uint32_t network_round_trip(struct router *router)
{
	size_t count;
	struct route *routes = router_routes_unsorted(router, &count);
	uint32_t longest = 0;

	for (size_t i = 0; i < count; i++) /* less other routers' penalties */
		longest = LARGER(longest, routes[i].cost % router->penalty);
	for (size_t i = 0; i < router->neighbor_count; i++)
		longest = LARGER(longest, router->neighbors[i]->round_trip);
	free(routes);
	return 2 * longest; /* two routers may lie on opposite sides of us */
}

/*
 * The time for our update to spread, and for a seqno request and its answer to cross the network.
 */
static uint64_t time_to_settle(struct router *router)
{
	const struct routing_settings *settings = settings_of(router);
	const struct engine *engine = router->engine;
	const bool is_periodic =
		!settings->triggered_updates ||
		(engine->needs_periodic_update && engine->needs_periodic_update(router));
	const uint64_t pacing =
		settings->trigger_delay + settings->trigger_gap + settings->compute_gap;

	return 2 * network_round_trip(router) + 4 * pacing + TABLE_BUILD_MS +
	       (is_periodic ? longest_update_gap(settings) : 0);
}

/*
 * A neighbour without another path keeps using us and sends nothing, so fall back on the time
 * limit.
 */
bool drain_is_done(struct router *router)
{
	if (!sessions_are_acknowledged(router))
		return false;
	return (router->engine->is_bypassed && router->engine->is_bypassed(router)) ||
	       router->now - router->draining_since >= time_to_settle(router);
}
