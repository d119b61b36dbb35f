#include "control/daemon/tables.h"

#include <stdio.h>
#include <stdlib.h>

static uint16_t add_adjacency(struct fib *fib, const struct dataplane *dataplane, uint16_t port,
			      struct mac to)
{
	struct port_link link = dataplane_link(dataplane, port);

	return fib_add_adjacency(fib, port, (struct mac_pair){to, link.mac}, link.mtu);
}

/* The neighbour that a static route leads to, if one is known. */
static const struct neighbor *next_hop_of(const struct router *router,
					  const struct static_route *route)
{
	size_t count = 0;
	const struct neighbor *neighbors = router ? router_neighbors(router, &count) : NULL;

	for (size_t i = 0; i < count; i++)
		if (neighbors[i].port == route->port &&
		    (!route->has_mac || mac_equal(neighbors[i].mac, route->mac)))
			return &neighbors[i];
	return NULL;
}

static void add_learned_routes(struct fib *fib, struct router *router,
			       const struct dataplane *dataplane)
{
	size_t neighbor_count, route_count;
	const struct neighbor *neighbors = router_neighbors(router, &neighbor_count);
	struct route *routes = router_routes_unsorted(router, &route_count);
	uint16_t first = fib->adjacency_count;

	for (size_t i = 0; i < neighbor_count; i++)
		add_adjacency(fib, dataplane, neighbors[i].port, neighbors[i].mac);
	for (size_t i = 0; i < route_count; i++)
		fib->adjacency_of[routes[i].destination] =
			first + (router_next_hop(router, &routes[i]) - neighbors);
	free(routes);
}

static void add_static_routes(struct fib *fib, const struct config *config,
			      const struct router *router, const struct dataplane *dataplane)
{
	uint16_t latest[MAX_PORTS] = {0}; /* routes on a port mostly share one adjacency */

	for (size_t i = 0; i < config->routes.count; i++) {
		const struct static_route *route = &config->routes.items[i];
		const struct neighbor *next_hop = next_hop_of(router, route);
		struct mac to = route->has_mac ? route->mac
				: next_hop     ? next_hop->mac
					       : config_broadcast_mac(config, route->port);
		uint16_t *adjacency = &latest[route->port];

		if (!*adjacency || !mac_equal(fib->adjacencies[*adjacency].macs.destination, to))
			*adjacency = fib->adjacency_count < fib->adjacency_capacity
					     ? add_adjacency(fib, dataplane, route->port, to)
					     : ADJACENCY_NO_ROUTE;
		for (uint32_t id = route->first; id <= route->last; id++)
			fib->adjacency_of[id] = *adjacency;
	}
}

struct fib *tables_build(const struct config *config, struct router *router,
			 const struct dataplane *dataplane)
{
	size_t neighbor_count = 0;

	if (router)
		router_neighbors(router, &neighbor_count);
	struct fib *fib = fib_create(
		SMALLER(neighbor_count + config->routes.count, ID_COUNT - FIRST_PORT_ADJACENCY),
		config->settings.hop_limit);

	if (router)
		add_learned_routes(fib, router, dataplane);
	add_static_routes(fib, config, router, dataplane);
	fib->adjacency_of[config->id] = ADJACENCY_LOCAL;
	return fib;
}

struct route_in_use *tables_routes_in_use(const struct config *config, struct router *router)
{
	struct route_in_use *all = must_calloc(ID_COUNT, sizeof(*all));
	size_t count;
	struct route *learned = router_routes_unsorted(router, &count);

	for (const struct route *route = learned; route < learned + count; route++)
		all[route->destination] =
			(struct route_in_use){protocol_names[config->protocol], route->next_hop,
					      route->port, route->cost};
	free(learned);
	for (size_t i = 0; i < config->routes.count; i++) {
		const struct static_route *route = &config->routes.items[i];
		const struct neighbor *next_hop = next_hop_of(router, route);

		for (uint32_t id = route->first; id <= route->last; id++)
			all[id] = (struct route_in_use){
				"static", next_hop ? next_hop->id : NO_NEXT_HOP, route->port, 0};
	}
	all[config->id] = (struct route_in_use){0};
	return all;
}

const char *route_fields(uint16_t destination, const struct route_in_use *route,
			 char text[ROUTE_FIELDS_SIZE])
{
	char next_hop[16] = "null";

	if (route->next_hop != NO_NEXT_HOP)
		snprintf(next_hop, sizeof(next_hop), "%d", route->next_hop);
	snprintf(text, ROUTE_FIELDS_SIZE,
		 "\"destination\":%u,\"next_hop\":%s,\"port\":%u,\"cost\":%u,\"origin\":\"%s\"",
		 destination, next_hop, route->port, route->cost, route->origin);
	return text;
}
