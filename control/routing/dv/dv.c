/*
 * Distance vector: takes each event to the table or the offers, and answers the core's questions.
 */
#include <stdlib.h>

#include "control/routing/dv/advertise.h"

static void take_plain_offer(struct router *router, const struct neighbor *from,
			     struct entry reported, bool marking)
{
	if (dv_of(router)->keeps_offers)
		dv_store_offer(router, from,
			       (struct dv_offer){.destination = reported.id,
						 .cost = reported.cost,
						 .heard_at = (uint32_t)router->now,
						 .marked = marking});
	struct dv_route *route = dv_checks_feasibility(settings_of(router))
					 ? NULL
					 : dv_table_offer(router, from, reported);

	if (route && marking)
		route->marked = true;
}

static void owe_update(struct router *router, struct neighbor *neighbor)
{
	dv_neighbor_of(neighbor)->owed_update = router->reply_due = true;
}

static void greet(struct router *router, struct neighbor *neighbor)
{
	dv_neighbor_of(neighbor)->ungreeted = settings_of(router)->greet_neighbors;
	owe_update(router, neighbor);
}

static void dv_neighbor_heard(struct router *router, struct neighbor *neighbor, uint16_t old_cost)
{
	if (old_cost == 0) {
		idmap_init(&dv_neighbor_of(neighbor)->offers, sizeof(struct dv_offer));
		if (settings_of(router)->greet_neighbors && !neighbor->is_extended)
			greet(router, neighbor);
	} else if (old_cost != neighbor->cost) {
		dv_review_offers(router, neighbor);
		if (!dv_checks_feasibility(settings_of(router)))
			dv_table_shift(router, neighbor, neighbor->cost - old_cost);
	}
	take_plain_offer(router, neighbor, (struct entry){neighbor->id, 0}, false);
}

static void dv_neighbor_lost(struct router *router, struct neighbor *neighbor)
{
	dv_review_offers(router, neighbor);
	if (!dv_checks_feasibility(settings_of(router)))
		dv_table_shift(router, neighbor, INFINITE_COST);
	idmap_free(&dv_neighbor_of(neighbor)->offers);
}

static bool is_plain(struct router *router, const struct neighbor *from, struct dv_offer *offer)
{
	return !offer->has_seqno;
}

static bool make_plain(struct router *router, const struct neighbor *from, struct dv_offer *offer)
{
	offer->has_seqno = false;
	offer->heard_at = (uint32_t)router->now;
	return true;
}

/* A neighbour that only changes its form of update keeps its offers until it has sent them anew. */
static void dv_neighbor_restarted(struct router *router, struct neighbor *neighbor)
{
	dv_filter_offers(router, neighbor, neighbor->is_extended ? is_plain : make_plain);
	if (neighbor->is_extended)
		return;
	dv_of(router)->next_expiry = 0;
	dv_review_offers(router, neighbor);
	greet(router, neighbor);
}

static bool renew(struct router *router, const struct neighbor *from, struct dv_offer *offer)
{
	return offer->has_seqno || make_plain(router, from, offer);
}

static void dv_restart_timeouts(struct router *router, struct neighbor *neighbor)
{
	const struct idmap *routes = &dv_of(router)->routes;

	dv_filter_offers(router, neighbor, renew);
	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *route = idmap_at(routes, i);

		if (dv_goes_through(route, neighbor))
			route->refreshed_at = (uint32_t)router->now;
	}
}

static bool take_mark(struct router *router, const struct neighbor *from, struct dv_offer *offer)
{
	const bool was_marked = offer->marked;

	offer->marked = false;
	return was_marked;
}

/* Whether the update differs from the neighbour's last, by their FNV-1a digests. */
static bool has_changed(const struct neighbor *from, const uint8_t *entries, size_t size)
{
	const uint64_t before = dv_neighbor_of(from)->last_update_digest;
	uint64_t digest = 0xcbf29ce484222325;

	for (size_t i = 0; i < size; i++)
		digest = (digest ^ entries[i]) * 0x100000001b3;
	dv_neighbor_of(from)->last_update_digest = digest;
	return digest != before;
}

/* Whether we have a route that the neighbour's update lacks, or has at a higher cost. */
static bool could_help(struct router *router, const struct neighbor *neighbor,
		       const uint8_t *entries, size_t count)
{
	const struct idmap *routes = &dv_of(router)->routes;
	bool helpful = false;
	struct entry theirs;

	for (size_t i = 0; i < count; i++) {
		struct dv_route *ours =
			dv_entry_read(entries, i, &theirs, settings_of(router)->wide_entries)
				? idmap_find(routes, theirs.id)
				: NULL;

		if (ours && (theirs.cost >= settings_of(router)->infinity ||
			     theirs.cost <= ours->cost + neighbor->cost))
			ours->marked = true;
	}
	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *ours = idmap_at(routes, i);

		helpful |= !ours->marked && dv_is_live(ours) && ours->next_hop != neighbor->id &&
			   ours->destination != neighbor->id;
		ours->marked = false;
	}
	return helpful;
}

static enum drop_reason dv_receive(struct router *router, const struct received_packet *packet)
{
	const struct routing_settings *settings = settings_of(router);
	const struct header *header = &packet->header;
	struct neighbor *from = neighbors_find(router, packet->port, header->source);
	const uint8_t *entries = packet->bytes + HEADER_SIZE;
	const size_t size = header->size - HEADER_SIZE,
		     count = size / dv_entry_size(settings->wide_entries);
	const bool marking = settings->omission_withdraws;
	struct entry entry;

	if (size % dv_entry_size(settings->wide_entries) != 0)
		return DROP_ragged_entries;
	if (!from || from->is_extended)
		return DROP_no_neighbor;
	take_plain_offer(router, from, (struct entry){from->id, 0}, marking);
	for (size_t i = 0; i < count; i++)
		if (dv_entry_read(entries, i, &entry, settings->wide_entries) &&
		    entry.id != router->config.id && entry.id != from->id)
			take_plain_offer(router, from, entry, marking);
	if (marking)
		dv_filter_offers(router, from, take_mark);
	if (marking && !dv_checks_feasibility(settings))
		dv_table_withdraw_unmarked(router, from);
	/*
	 * Answer only an update that has changed, so that two routers cannot answer each other for
	 * ever.
	 */
	if ((settings->offer_routes && has_changed(from, entries, size) &&
	     could_help(router, from, entries, count)) ||
	    (settings->greet_neighbors && header->hops == DV_GREETING))
		owe_update(router, from);
	return NOT_DROPPED;
}

static void dv_expire(struct router *router)
{
	struct dv *dv = dv_of(router);

	if (router->now <= dv->next_expiry)
		return;
	dv->next_expiry = UINT64_MAX;
	dv_expire_offers(router);
	if (dv_checks_feasibility(settings_of(router)))
		dv_expire_distances(router);
	else
		dv_table_expire(router);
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

static void announce_everything(struct router *router)
{
	const struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = 0; i < routes->count; i++) {
		struct dv_route *route = idmap_at(routes, i);

		route->unannounced = true;
		sessions_note_change(router, route->destination);
	}
	router->update_due = true;
	router->changes_due |= settings_of(router)->extensions;
}

static void dv_penalty_changed(struct router *router)
{
	dv_adapt_offers(router);
	announce_everything(router);
}

/* Whether a neighbour's offer shows that it has a way there that avoids us. */
static bool offers_detour(const struct router *router, const struct neighbor *neighbor,
			  const struct dv_route *route)
{
	const struct dv_offer *offer = dv_find_offer(neighbor, route->destination);

	/* Only a plain neighbour may offer us a route that leads back through us. */
	return offer && (offer->has_seqno || offer->cost < route->cost + router->penalty);
}

/* A neighbour poisons or omits the routes that it has through us, or through the same segment. */
static bool is_used_by(const struct router *router, const struct dv_route *route, size_t index)
{
	const struct neighbor *user = router->neighbors[index];

	if (dv_came_from(route, dv_horizon(router, user)) ||
	    route->cost + user->cost >= settings_of(router)->infinity)
		return false;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *other =
			router->neighbors[(index + i) % router->neighbor_count];

		if ((other->port == user->port || other->id == user->id) &&
		    offers_detour(router, other, route))
			return false;
	}
	return true;
}

static bool dv_is_only_path(struct router *router)
{
	const struct idmap *routes = &dv_of(router)->routes;

	for (uint32_t i = 0; i < routes->count; i++) {
		const struct dv_route *route = idmap_at(routes, i);

		for (size_t j = 0; dv_is_live(route) && j < router->neighbor_count; j++)
			if (is_used_by(router, route, j))
				return true;
	}
	return false;
}

static bool dv_needs_periodic_update(const struct router *router)
{
	return neighbors_count_extended(router) < router->neighbor_count;
}

static void dv_init(struct router *router)
{
	struct dv *dv = router->engine_state = must_calloc(1, sizeof(*dv));

	idmap_init(&dv->routes, sizeof(struct dv_route));
	dv->next_release = UINT64_MAX;
	dv_adapt_offers(router);
}

static void dv_free(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		idmap_free(&dv_neighbor_of(router->neighbors[i])->offers);
	idmap_free(&dv_of(router)->routes);
	free(router->engine_state);
}

static void dv_reconfigure(struct router *router, const struct routing_settings *old)
{
	const struct routing_settings *settings = settings_of(router);
	struct dv *dv = dv_of(router);

	dv->next_expiry = 0;
	dv_adapt_offers(router);
	for (uint32_t i = 0; i < dv->routes.count; i++) {
		struct dv_route *route = idmap_at(&dv->routes, i);

		if (dv_checks_feasibility(settings)) {
			dv_select(router, route->destination, NULL);
		} else if (dv_checks_feasibility(old)) {
			route->refreshed_at = (uint32_t)router->now;
			route->held = false;
		}
	}
	for (size_t i = 0; dv_checks_feasibility(settings) && i < router->neighbor_count; i++)
		dv_review_offers(router, router->neighbors[i]);
	if (settings->extensions && !old->extensions)
		announce_everything(router);
	if (settings->max_paths != old->max_paths || settings->alternates != old->alternates)
		router_table_changed(router);
}

const struct engine dv_engine = {
	.packet_type = PACKET_DV,
	.changes_type = PACKET_DV_CHANGES,
	.neighbor_state_size = sizeof(struct dv_neighbor),
	.init = dv_init,
	.free = dv_free,
	.reconfigure = dv_reconfigure,
	.neighbor_heard = dv_neighbor_heard,
	.neighbor_lost = dv_neighbor_lost,
	.neighbor_restarted = dv_neighbor_restarted,
	.restart_timeouts = dv_restart_timeouts,
	.receive = dv_receive,
	.advertise = dv_advertise,
	.repeat = dv_repeat,
	.write_change = dv_write_change,
	.take_changes = dv_take_changes,
	.write_digest = dv_write_digest,
	.matches_digest = dv_matches_digest,
	.expire = dv_expire,
	.tick = dv_release_holds,
	.penalty_changed = dv_penalty_changed,
	.is_only_path = dv_is_only_path,
	.sees_neighbors_routes = true,
	.needs_periodic_update = dv_needs_periodic_update,
	.lookup = dv_lookup,
	.routes = dv_routes,
	.add_paths = dv_add_paths,
};
