#include "control/routing/dv/advertise.h"

#include "control/routing/dv/table.h"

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

	header_write(update->packet, (struct header){PACKET_DV, to->ungreeted ? DV_GREETING : 0,
						     size, update->router->config.id, to->id});
	router_send(update->router, to->port, to->mac, update->packet, size);
	update->count = 0;
	to->ungreeted = false;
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

/* Returns whether every route fitted. */
static bool add_routes(struct update *update, bool changes_only)
{
	const struct routing_settings settings = *settings_of(update->router);
	const struct idmap *table = &dv_of(update->router)->routes;
	const struct dv_route *route = table->records, *end = route + table->count;
	const uint16_t id = update->to->id,
		       infinity = settings.count_hops ? settings.infinity : INFINITE_COST;
	/* The horizon goes by id, to cover parallel links, and takes in all of a shared segment. */
	const int segment =
		router_port_plan(update->router, update->to->port).shared ? update->to->port : -1;

	for (; route < end; route++) {
		bool came_from_there = route->next_hop == id || route->port == segment;

		if (route->destination == id || (changes_only && !route->unannounced) ||
		    (came_from_there && !settings.poison_reverse) ||
		    (!dv_is_live(route) && settings.omission_withdraws))
			continue;
		if (!add_entry(update,
			       (struct entry){route->destination,
					      came_from_there || !dv_is_live(route) ? infinity
										    : route->cost}))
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

void dv_advertise(struct router *router, enum update_kind kind)
{
	const bool changes_only = kind == UPDATE_TRIGGERED && settings_of(router)->changes_only;
	struct idmap *routes = &dv_of(router)->routes;
	bool fitted = true;
	struct update update;

	begin_update(&update, router);
	router->updated_at = router->now;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		update.to = router->neighbors[i];
		if (kind != UPDATE_REPLY || update.to->owed_update)
			fitted &= advertise_to(&update, changes_only && !update.to->owed_update);
		update.to->owed_update = false;
	}
	if (kind != UPDATE_REPLY)
		router->overflowing = !fitted;
	for (uint32_t i = 0; changes_only && i < routes->count; i++)
		((struct dv_route *)idmap_at(routes, i))->unannounced = false;
}
