/*
 * Distance vector. The table keeps only the best route to each destination. Without hold-down there
 * is no fallback when that goes, until a PONG or an update offers one; with it, each neighbour's
 * last update is kept and looked through again.
 */
#include <stdlib.h>
#include <string.h>

#include "control/routing/dv/advertise.h"
#include "control/routing/dv/table.h"
#include "control/routing/neighbors/neighbors.h"

static void mark(struct dv_route *route)
{
	if (route)
		route->marked = true;
}

/* Marks the routes that go this way afterwards, if asked to. An update also offers its sender. */
static void take_offers(struct router *router, const struct neighbor *from, const uint8_t *entries,
			size_t size, uint64_t at, bool marking)
{
	const bool wide = settings_of(router)->wide_entries;
	struct dv_route *direct = dv_offer(router, from, (struct entry){from->id, 0}, router->now);
	struct entry entry;

	mark(marking ? direct : NULL);
	for (size_t i = 0; i < size / dv_entry_size(wide); i++) {
		if (!dv_entry_read(entries, i, &entry, wide) || entry.id == router->config.id ||
		    entry.id == from->id)
			continue;
		struct dv_route *route = dv_offer(router, from, entry, at);

		mark(marking ? route : NULL);
	}
}

static void reconsider(struct router *router)
{
	if (!dv_of(router)->reconsider)
		return;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *from = router->neighbors[i];
		bool fresh =
			router->now - from->last_update_at <= settings_of(router)->route_timeout;

		take_offers(router, from, from->last_update, fresh ? from->last_update_size : 0,
			    from->last_update_at, false);
	}
	dv_of(router)->reconsider = false;
}

static void owe_update(struct router *router, struct neighbor *neighbor)
{
	neighbor->owed_update = router->reply_due = true;
}

static void dv_neighbor_heard(struct router *router, struct neighbor *neighbor, uint16_t old_cost)
{
	if (old_cost == 0 && settings_of(router)->greet_neighbors) {
		neighbor->ungreeted = true;
		owe_update(router, neighbor);
	}
	if (old_cost != 0 && old_cost != neighbor->cost) {
		dv_shift_costs(router, neighbor, neighbor->cost - old_cost);
		dv_of(router)->reconsider |= settings_of(router)->hold_down > 0;
	}
	dv_offer(router, neighbor, (struct entry){neighbor->id, 0}, router->now);
	reconsider(router);
}

static void dv_neighbor_lost(struct router *router, const struct neighbor *neighbor)
{
	dv_shift_costs(router, neighbor, INFINITE_COST);
	reconsider(router);
}

static void dv_excuse(struct router *router, struct neighbor *neighbor)
{
	const struct idmap *routes = &dv_of(router)->routes;

	neighbor->last_update_at = router->now;
	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *route = idmap_at(routes, i);

		if (dv_goes_through(route, neighbor))
			route->refreshed_at = (uint32_t)router->now;
	}
}

static void withdraw_unmarked(struct router *router, const struct neighbor *from)
{
	const struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = routes->count; i-- > 0;) {
		struct dv_route *route = idmap_at(routes, i);

		if (route->marked)
			route->marked = false;
		else if (dv_goes_through(route, from))
			dv_withdraw(router, route);
	}
}

/* Returns whether it differs from the one before. */
static bool keep_update(struct router *router, struct neighbor *from, const uint8_t *entries,
			size_t size)
{
	from->last_update_at = router->now;
	if (from->last_update && size == from->last_update_size &&
	    memcmp(from->last_update, entries, size) == 0)
		return false;
	from->last_update = memcpy(must_resize(from->last_update, size, 1), entries, size);
	from->last_update_size = size;
	return true;
}

/* Whether we have a route that the neighbour's last update lacks, or has at a higher cost. */
static bool could_help(struct router *router, const struct neighbor *neighbor)
{
	const bool wide = settings_of(router)->wide_entries;
	const struct idmap *routes = &dv_of(router)->routes;
	bool helpful = false;
	struct entry theirs;

	for (size_t i = 0; i < neighbor->last_update_size / dv_entry_size(wide); i++) {
		struct dv_route *ours = dv_entry_read(neighbor->last_update, i, &theirs, wide)
						? idmap_find(routes, theirs.id)
						: NULL;

		if (ours && (theirs.cost >= settings_of(router)->infinity ||
			     theirs.cost <= ours->cost + neighbor->cost))
			mark(ours);
	}
	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *ours = idmap_at(routes, i);

		helpful |= !ours->marked && dv_is_live(ours) && ours->next_hop != neighbor->id &&
			   ours->destination != neighbor->id;
		ours->marked = false;
	}
	return helpful;
}

static enum drop_reason dv_receive(struct router *router, uint16_t port, struct mac mac,
				   const struct header *header, uint8_t *packet)
{
	const struct routing_settings *settings = settings_of(router);
	struct neighbor *from = neighbors_find(router, port, header->source);
	const size_t size = header->size - HEADER_SIZE;

	if (size % dv_entry_size(settings->wide_entries) != 0)
		return DROP_ragged_entries;
	if (!from)
		return DROP_no_neighbor;
	bool is_news = (settings->hold_down || settings->offer_routes) &&
		       keep_update(router, from, packet + HEADER_SIZE, size);

	take_offers(router, from, packet + HEADER_SIZE, size, router->now,
		    settings->omission_withdraws);
	if (settings->omission_withdraws)
		withdraw_unmarked(router, from);
	reconsider(router);
	/* Only news is answered, so two routers cannot keep each other talking. */
	if ((settings->greet_neighbors && header->hops == DV_GREETING) ||
	    (settings->offer_routes && is_news && could_help(router, from)))
		owe_update(router, from);
	return NOT_DROPPED;
}

static void dv_expire(struct router *router)
{
	dv_expire_routes(router);
	reconsider(router);
}

static void dv_tick(struct router *router)
{
	dv_release_holds(router);
	reconsider(router);
}

static struct route public_route(const struct dv_route *route)
{
	return (struct route){route->destination, route->next_hop, route->port, route->cost};
}

static bool dv_lookup(const struct router *router, uint16_t destination, struct route *route)
{
	const struct dv_route *found = idmap_find(&dv_of(router)->routes, destination);

	if (!found || !dv_is_live(found))
		return false;
	*route = public_route(found);
	return true;
}

static struct route *dv_routes(const struct router *router, size_t *count)
{
	const struct idmap *table = &dv_of(router)->routes;
	struct route *routes = must_calloc(table->count, sizeof(*routes));

	*count = 0;
	for (uint32_t i = 0; i < table->count; i++)
		if (dv_is_live(idmap_at(table, i)))
			routes[(*count)++] = public_route(idmap_at(table, i));
	return routes;
}

static void dv_init(struct router *router)
{
	struct dv *dv = router->engine_state = must_calloc(1, sizeof(*dv));

	idmap_init(&dv->routes, sizeof(struct dv_route));
	dv->next_release = UINT64_MAX;
}

static void dv_free(struct router *router)
{
	idmap_free(&dv_of(router)->routes);
	free(router->engine_state);
}

static void dv_reconfigure(struct router *router)
{
	dv_of(router)->next_expiry = 0;
	/* An update that is no longer kept up would be taken for current if it were wanted again.
	 */
	for (size_t i = 0; !settings_of(router)->hold_down && i < router->neighbor_count; i++)
		router->neighbors[i]->last_update_size = 0;
}

const struct engine dv_engine = {
	.packet_type = PACKET_DV,
	.init = dv_init,
	.free = dv_free,
	.reconfigure = dv_reconfigure,
	.neighbor_heard = dv_neighbor_heard,
	.neighbor_lost = dv_neighbor_lost,
	.excuse = dv_excuse,
	.receive = dv_receive,
	.expire = dv_expire,
	.tick = dv_tick,
	.repeat = dv_repeat,
	.advertise = dv_advertise,
	.lookup = dv_lookup,
	.routes = dv_routes,
};
