/*
 * A table is built from nothing each time: an adjacency for each neighbour, then one for each
 * member of a group of equal paths or alternates, then those of the static routes. Each destination
 * gets an index into them.
 */
#include "control/daemon/router/tables.h"

#include <stdlib.h>

#include "control/daemon/router/path_groups.h"

enum { MOST_ADJACENCIES = ID_COUNT - FIRST_PORT_ADJACENCY };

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

/* A table with the neighbours' adjacencies first, then the groups', and room for `more`. */
static struct fib *table_of_learned_routes(const struct config *config, struct router *router,
					   const struct dataplane *dataplane, uint32_t more)
{
	size_t neighbor_count, route_count;
	const struct neighbor *neighbors = router_neighbors(router, &neighbor_count);
	struct route *routes = router_routes_unsorted(router, &route_count);
	uint16_t *indexes = must_calloc(route_count, sizeof(*indexes));
	const uint32_t spare = MOST_ADJACENCIES - neighbor_count,
		       room = spare - SMALLER(more, spare);
	const bool keeps_other_paths =
		config->settings.max_paths > 1 || config->settings.alternates;
	const uint32_t salt = flow_salt(config->id);
	struct path_groups groups = {0};
	bool has_equal_paths = false;

	for (size_t i = 0; i < route_count; i++) {
		const struct paths paths =
			keeps_other_paths ? router_paths(router, &routes[i]) : (struct paths){0};
		const struct path_group *group =
			paths.count > 1 || paths.has_alternate
				? path_groups_add(&groups, router, &routes[i], &paths, room)
				: NULL;

		has_equal_paths |= paths.count > 1;
		indexes[i] =
			group ? FIRST_PORT_ADJACENCY + neighbor_count + group->first_adjacency +
					flow_first_path(routes[i].destination, salt, group->count)
			      : adjacency_of_neighbor(
					router, (struct hop){routes[i].next_hop, routes[i].port});
	}
	struct fib *fib = fib_create_spread(
		SMALLER(neighbor_count + groups.adjacency_count + more, MOST_ADJACENCIES),
		config->settings.hop_limit, has_equal_paths ? salt : 0);

	for (size_t i = 0; i < neighbor_count; i++)
		add_adjacency(fib, dataplane, neighbors[i].port, neighbors[i].mac);
	path_groups_finish(&groups, fib);
	for (size_t i = 0; i < route_count; i++)
		fib->adjacency_of[routes[i].destination] = indexes[i];
	free(indexes);
	free(routes);
	return fib;
}

typedef void route_setter(void *table, uint16_t first, uint16_t last,
			  const struct static_route *route);

/*
 * Route precedence, for the workers' table and the operator's alike. A static route replaces a
 * learned one and an earlier static one. The router's own id, with no route, replaces them all.
 */
static void override_learned_routes(const struct config *config, route_setter *set, void *table)
{
	for (size_t i = 0; i < config->routes.count; i++) {
		const struct static_route *route = &config->routes.items[i];

		set(table, route->first, route->last, route);
	}
	set(table, config->id, config->id, NULL);
}

struct fib_builder {
	struct fib *fib;
	const struct config *config;
	const struct router *router;
	const struct dataplane *dataplane;
	uint16_t latest[MAX_PORTS]; /* routes on a port mostly share one adjacency */
};

static uint16_t adjacency_for(struct fib_builder *builder, const struct static_route *route)
{
	struct fib *fib = builder->fib;
	const struct neighbor *next_hop = next_hop_of(builder->router, route);
	const struct mac to = route->has_mac ? route->mac
			      : next_hop     ? next_hop->mac
					     : config_broadcast_mac(builder->config, route->port);
	uint16_t *adjacency = &builder->latest[route->port];

	if (!*adjacency || !mac_equal(fib->adjacencies[*adjacency].macs.destination, to))
		*adjacency = fib->adjacency_count < fib->adjacency_capacity
				     ? add_adjacency(fib, builder->dataplane, route->port, to)
				     : ADJACENCY_NO_ROUTE;
	return *adjacency;
}

static void set_in_fib(void *table, uint16_t first, uint16_t last, const struct static_route *route)
{
	struct fib_builder *builder = table;
	const uint16_t adjacency = route ? adjacency_for(builder, route) : ADJACENCY_LOCAL;

	for (uint32_t id = first; id <= last; id++)
		builder->fib->adjacency_of[id] = adjacency;
}

struct listing_builder {
	struct route_in_use *routes;
	const struct router *router;
};

static void set_in_listing(void *table, uint16_t first, uint16_t last,
			   const struct static_route *route)
{
	const struct listing_builder *builder = table;
	const struct neighbor *next_hop = route ? next_hop_of(builder->router, route) : NULL;

	for (uint32_t id = first; id <= last; id++)
		builder->routes[id] =
			route ? (struct route_in_use){"static",
						      next_hop ? next_hop->id : NO_NEXT_HOP,
						      route->port,
						      0,
						      {.count = 0}}
			      : (struct route_in_use){0};
}

struct fib *tables_build(const struct config *config, struct router *router,
			 const struct dataplane *dataplane)
{
	struct fib *fib =
		router ? table_of_learned_routes(config, router, dataplane, config->routes.count)
		       : fib_create(SMALLER(config->routes.count, MOST_ADJACENCIES),
				    config->settings.hop_limit);

	override_learned_routes(config, set_in_fib,
				&(struct fib_builder){fib, config, router, dataplane, {0}});
	fib_finish(fib);
	return fib_add_host_ranges(fib, config->host_routes.ranges,
				   config->host_routes.range_count);
}

struct routes_in_use tables_routes_in_use(const struct config *config, struct router *router)
{
	size_t count;
	struct route *learned = router_routes_unsorted(router, &count);
	uint32_t highest = config->id;

	for (size_t i = 0; i < count; i++)
		highest = LARGER(highest, learned[i].destination);
	for (size_t i = 0; i < config->routes.count; i++)
		highest = LARGER(highest, config->routes.items[i].last);
	struct route_in_use *all = must_calloc(highest + 1, sizeof(*all));

	for (const struct route *route = learned; route < learned + count; route++)
		all[route->destination] = (struct route_in_use){
			protocol_names[config->protocol], route->next_hop, route->port, route->cost,
			router_paths(router, route)};
	free(learned);
	override_learned_routes(config, set_in_listing, &(struct listing_builder){all, router});
	return (struct routes_in_use){all, highest + 1};
}
