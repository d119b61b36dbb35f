#include "control/routing/drain.h"

#include <stdlib.h>

#include "control/routing/neighbors/neighbors.h"

enum {
	TABLE_BUILD_MS = 200, /* the time that a neighbour gets to put new routes into use */
	ACK_TIMEOUT_MS = 5000,
};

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

	for (size_t i = 0; i < count; i++) /* The remainder leaves out other routers' penalties. */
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

bool router_awaits_drain_ack(const struct router *router, const struct neighbor *neighbor)
{
	const uint64_t version =
		router->drain_version ? router->drain_version : sessions_version(router);

	return neighbor->is_extended &&
	       !session_has_acknowledged(neighbors_find(router, neighbor->port, neighbor->id),
					 version);
}

/* A neighbour that has no other path keeps using us and says nothing, so time ends the wait. */
enum drain_progress drain_progress(struct router *router)
{
	const uint64_t elapsed = router->now - router->draining_since;
	const uint64_t settling = time_to_settle(router);

	if (!router->drain_version && !router->update_due && !router->changes_due)
		router->drain_version = sessions_version(router);
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router_awaits_drain_ack(router, router->neighbors[i]))
			return elapsed >= 2 * settling + ACK_TIMEOUT_MS ? DRAIN_HELD_UP
									: DRAIN_UNDER_WAY;
	if (router->engine->sees_neighbors_routes && !router->engine->is_only_path(router))
		return DRAIN_DONE;
	return elapsed >= settling ? DRAIN_DONE : DRAIN_UNDER_WAY;
}
