/* Updates in the specification's form, for plain neighbours. */
#include "control/routing/dv/advertise.h"

#include "control/routing/queue.h"

struct update {
	struct router *router;
	struct neighbor *to;
	bool wide;
	size_t count, room;
	uint8_t packet[MAX_PACKET_SIZE];
};

static void send_update(struct update *update)
{
	size_t size = HEADER_SIZE + update->count * dv_entry_size(update->wide);
	struct neighbor *to = update->to;

	header_write(update->packet,
		     (struct header){PACKET_DV, dv_neighbor_of(to)->ungreeted ? DV_GREETING : 0,
				     size, update->router->config.id, to->id});
	queue_send(update->router, to->port, to->mac, update->packet, size);
	update->count = 0;
	dv_neighbor_of(to)->ungreeted = false;
}

/* Returns false if there is no room. Where omission means nothing, an update can be split. */
static inline bool add_entry(struct update *update, struct entry entry)
{
	if (update->count == update->room) {
		if (settings_of(update->router)->omission_withdraws)
			return false;
		send_update(update);
	}
	dv_entry_write(update->packet + HEADER_SIZE, update->count++, entry, update->wide);
	return true;
}

/*
 * A withdrawn route's record is kept for ever, but its withdrawal is advertised only for a while.
 */
static bool needs_retraction(const struct router *router, const struct dv_route *route)
{
	const struct routing_settings *settings = settings_of(router);

	return !settings->omission_withdraws &&
	       (!dv_checks_feasibility(settings) ||
		dv_age(router, route->refreshed_at) <= settings->garbage_timeout);
}

/* Returns whether every route fitted. */
static bool add_routes(struct update *update, bool changes_only)
{
	const struct routing_settings settings = *settings_of(update->router);
	const struct idmap *table = &dv_of(update->router)->routes;
	const struct dv_route *route = table->records, *end = route + table->count;
	const uint16_t infinity = settings.count_hops ? settings.infinity : INFINITE_COST;
	const struct horizon horizon = dv_horizon(update->router, update->to);

	for (; route < end; route++) {
		const bool came_from_there = dv_came_from(route, horizon);

		if (route->destination == horizon.id || (changes_only && !route->unannounced) ||
		    (came_from_there && !settings.poison_reverse) ||
		    (!dv_is_live(route) && !needs_retraction(update->router, route)))
			continue;
		if (!add_entry(update, (struct entry){route->destination,
						      came_from_there ? infinity
								      : dv_advertised_cost(
										update->router,
										route, infinity)}))
			return false;
	}
	return true;
}

static bool advertise_to(struct update *update, bool changes_only)
{
	if (settings_of(update->router)->dv_self_entry)
		add_entry(update, (struct entry){update->router->config.id, 0});
	bool fitted = add_routes(update, changes_only);

	if (update->count > 0 || !changes_only)
		send_update(update);
	return fitted;
}

static void begin_update(struct update *update, struct router *router)
{
	update->router = router;
	update->wide = settings_of(router)->wide_entries;
	update->count = 0;
	update->room = (MAX_PACKET_SIZE - HEADER_SIZE) / dv_entry_size(update->wide);
}

void dv_repeat(struct router *router, struct neighbor *to, uint64_t since)
{
	struct update update;

	begin_update(&update, router);
	update.to = to;
	advertise_to(&update, false);
}

static bool has_update_to_give(const struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (dv_neighbor_of(router->neighbors[i])->owed_update)
			return true;
	return false;
}

void dv_advertise(struct router *router, enum update_kind kind)
{
	const bool changes_only = kind == UPDATE_TRIGGERED && settings_of(router)->changes_only;
	struct idmap *routes = &dv_of(router)->routes;
	bool fitted = true;
	struct update update;

	begin_update(&update, router);
	if (kind != UPDATE_REPLY || has_update_to_give(router))
		router->updated_at = router->now;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		struct dv_neighbor *state = dv_neighbor_of(update.to = router->neighbors[i]);

		if (!update.to->is_extended && (kind != UPDATE_REPLY || state->owed_update))
			fitted &= advertise_to(&update, changes_only && !state->owed_update);
		state->owed_update = false;
	}
	if (kind == UPDATE_FULL)
		sessions_keep_alive(router);
	if (kind != UPDATE_REPLY)
		router->overflowing = !fitted;
	for (uint32_t i = 0; changes_only && i < routes->count; i++)
		((struct dv_route *)idmap_at(routes, i))->unannounced = false;
}
