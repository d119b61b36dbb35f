/*
 * Distance vector with poison reverse. Only the best route to each destination is kept: when it
 * goes there is no fallback until a PONG or an update offers one.
 */
#include <stdlib.h>

#include "control/routing/core.h"
#include "control/routing/idmap.h"
#include "control/routing/neighbors.h"

struct dv_route {
	uint16_t destination;
	uint16_t next_hop;
	uint16_t port;
	uint16_t cost;
	uint64_t refreshed_at : 63;
	uint64_t confirmed : 1; /* by the update in hand */
};

struct dv {
	struct idmap routes;
	uint64_t oldest_refresh; /* no route's is earlier, so most checks need not look */
};

static struct idmap *routes_of(const struct router *router)
{
	return &((struct dv *)router->engine_state)->routes;
}

static bool goes_through(const struct dv_route *route, const struct neighbor *neighbor)
{
	return route->port == neighbor->port && route->next_hop == neighbor->id;
}

static void changed(struct router *router)
{
	router_table_changed(router);
	router->update_due = true;
}

static void withdraw(struct router *router, struct dv_route *route)
{
	idmap_remove(routes_of(router), route);
	changed(router);
}

/* Takes the offer if it is cheaper or comes from the next hop. Returns the route if it did. */
static struct dv_route *offer(struct router *router, const struct neighbor *from,
			      uint16_t destination, uint32_t cost)
{
	if (cost >= router->config.settings.infinity)
		return NULL;
	struct dv_route *route = idmap_find(routes_of(router), destination);

	if (route && cost >= route->cost && !goes_through(route, from))
		return NULL;
	if (!route)
		route = idmap_add(routes_of(router), destination);
	if (route->cost != cost)
		changed(router);
	route->next_hop = from->id;
	route->port = from->port;
	route->cost = cost;
	route->refreshed_at = router->now;
	return route;
}

/* Adds to the cost of every route through a neighbour. */
static void shift_costs(struct router *router, const struct neighbor *neighbor, int shift)
{
	struct idmap *routes = routes_of(router);

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (!goes_through(route, neighbor))
			continue;
		if (route->cost + shift >= (int)router->config.settings.infinity) {
			withdraw(router, route);
		} else {
			route->cost += shift;
			changed(router);
		}
	}
}

static void dv_neighbor_heard(struct router *router, const struct neighbor *neighbor,
			      uint16_t old_cost)
{
	if (old_cost != 0 && old_cost != neighbor->cost)
		shift_costs(router, neighbor, neighbor->cost - old_cost);
	offer(router, neighbor, neighbor->id, neighbor->cost);
}

static void dv_neighbor_lost(struct router *router, const struct neighbor *neighbor)
{
	shift_costs(router, neighbor, INFINITE_COST);
}

static void confirm(struct dv_route *route)
{
	if (route)
		route->confirmed = true;
}

static void withdraw_unconfirmed(struct router *router, const struct neighbor *from)
{
	struct idmap *routes = routes_of(router);

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (route->confirmed)
			route->confirmed = false;
		else if (goes_through(route, from))
			withdraw(router, route);
	}
}

static enum drop_reason dv_receive(struct router *router, uint16_t port,
				   const struct header *header, uint8_t *packet)
{
	const struct neighbor *from = neighbors_find(router, port, header->source);
	size_t count = (header->size - HEADER_SIZE) / ENTRY_SIZE;

	if (!from)
		return DROP_no_neighbor;
	confirm(offer(router, from, from->id, from->cost));
	for (size_t i = 0; i < count; i++) {
		struct entry entry = entry_read(packet + HEADER_SIZE, i);

		if (entry.id != router->config.id && entry.id != from->id)
			confirm(offer(router, from, entry.id, (uint32_t)from->cost + entry.cost));
	}
	withdraw_unconfirmed(router, from);
	return NOT_DROPPED;
}

static void dv_expire(struct router *router)
{
	struct dv *dv = router->engine_state;
	uint32_t timeout = router->config.settings.route_timeout;

	if (router->now - dv->oldest_refresh <= timeout)
		return;
	dv->oldest_refresh = router->now;
	for (uint32_t i = dv->routes.count; i-- > 0;) {
		struct dv_route *route = idmap_at(&dv->routes, i);

		if (router->now - route->refreshed_at > timeout)
			withdraw(router, route);
		else if (route->refreshed_at < dv->oldest_refresh)
			dv->oldest_refresh = route->refreshed_at;
	}
}

static size_t write_entries(const struct router *router, uint16_t neighbor, uint8_t *entries)
{
	const struct dv_route *routes = routes_of(router)->records;
	const size_t route_count = routes_of(router)->count;
	size_t count = 0;

	if (router->config.settings.dv_self_entry)
		entry_write(entries, count++, (struct entry){router->config.id, 0});
	for (size_t i = 0; i < route_count && count < MAX_DV_ENTRIES; i++) {
		const struct dv_route *route = &routes[i];
		/* Poison goes by id, not port, to cover parallel links to the next hop. */
		uint16_t cost = route->next_hop == neighbor ? INFINITE_COST : route->cost;

		if (route->destination != neighbor)
			entry_write(entries, count++, (struct entry){route->destination, cost});
	}
	return count;
}

static void dv_advertise(struct router *router)
{
	uint8_t packet[MAX_PACKET_SIZE];

	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *to = &router->neighbors[i];
		size_t size = HEADER_SIZE +
			      write_entries(router, to->id, packet + HEADER_SIZE) * ENTRY_SIZE;

		header_write(packet, (struct header){.type = PACKET_DV,
						     .size = size,
						     .source = router->config.id,
						     .destination = to->id});
		router_send(router, to->port, to->mac, packet, size);
	}
}

static struct route public_route(const struct dv_route *route)
{
	return (struct route){route->destination, route->next_hop, route->port, route->cost};
}

static bool dv_lookup(const struct router *router, uint16_t destination, struct route *route)
{
	const struct dv_route *found = idmap_find(routes_of(router), destination);

	if (found)
		*route = public_route(found);
	return found != NULL;
}

static struct route *dv_routes(const struct router *router, size_t *count)
{
	const struct idmap *table = routes_of(router);
	struct route *routes = must_calloc(table->count, sizeof(*routes));

	for (*count = 0; *count < table->count; ++*count)
		routes[*count] = public_route(idmap_at(table, *count));
	return routes;
}

static void dv_init(struct router *router)
{
	router->engine_state = must_calloc(1, sizeof(struct dv));
	idmap_init(routes_of(router), sizeof(struct dv_route));
}

static void dv_free(struct router *router)
{
	idmap_free(routes_of(router));
	free(router->engine_state);
}

const struct engine dv_engine = {
	.packet_type = PACKET_DV,
	.init = dv_init,
	.free = dv_free,
	.neighbor_heard = dv_neighbor_heard,
	.neighbor_lost = dv_neighbor_lost,
	.receive = dv_receive,
	.expire = dv_expire,
	.advertise = dv_advertise,
	.lookup = dv_lookup,
	.routes = dv_routes,
};
