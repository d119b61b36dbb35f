/* Sending link-state updates: our own, other routers', and the whole database. */
#include "control/routing/ls/state.h"

#include "control/routing/queue.h"

/* More in one tick would overrun the rings on the way, or the neighbour's policer. */
enum { HANDOVER_BATCH = 48 };

void ls_flood(struct router *router, uint16_t arrival_port, const uint8_t *packet, size_t size)
{
	router->updated_at = router->now;
	sessions_note_change(router, get16(packet + SOURCE_OFFSET));
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *to = router->neighbors[i];

		if (to->port != arrival_port && !to->is_extended)
			queue_send(router, to->port, to->mac, packet, size);
	}
	/* Without PINGs, only updates can tell a wired neighbour that we are back. */
	for (uint16_t port = 0; router->has_wired_ports && port < router->config.port_count;
	     port++) {
		struct port_plan plan = router_port_plan(router, port);

		if (plan.wired && !neighbors_find(router, port, plan.wired_to))
			queue_send(router, port, BROADCAST_MAC, packet, size);
	}
}

/* One entry for each neighbour, at the cost of the cheapest link to it. */
static size_t write_entries(struct router *router, uint8_t *entries)
{
	struct idmap cheapest;

	idmap_init(&cheapest, sizeof(struct entry));
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *neighbor = router->neighbors[i];
		struct entry *link = idmap_find(&cheapest, neighbor->id);

		if (!link)
			link = idmap_add(&cheapest, neighbor->id);
		if (link->cost == 0 || neighbor->cost < link->cost)
			link->cost = neighbor->cost;
	}
	size_t count = SMALLER(cheapest.count, MAX_LS_ENTRIES);

	router->overflowing = count < cheapest.count;
	for (size_t i = 0; i < count; i++) {
		const struct entry *link = idmap_at(&cheapest, i);

		entry_write(entries, i,
			    (struct entry){link->id,
					   SMALLER(link->cost + router->penalty, INFINITE_COST)});
	}
	idmap_free(&cheapest);
	return count;
}

static uint32_t next_sequence(const struct router *router)
{
	const uint32_t last = ls_of(router)->sequence;
	uint32_t by_clock =
		router->config.first_sequence + ls_sequence_at(router->now - router->booted_at);

	/*
	 * Keep the sequence number near the clock. After months behind it, a restarted router's
	 * number would compare as older.
	 */
	return ls_is_newer(by_clock, last + (1U << 30)) && ls_is_newer(by_clock, last) ? by_clock
										       : last + 1;
}

void ls_originate(struct router *router, enum update_kind kind)
{
	struct ls *ls = ls_of(router);

	ls->update =
		must_resize(ls->update, LS_HEADER_SIZE + router->neighbor_count * ENTRY_SIZE, 1);
	size_t size =
		LS_HEADER_SIZE + write_entries(router, ls->update + LS_HEADER_SIZE) * ENTRY_SIZE;

	ls->sequence = next_sequence(router);
	ls->originated_at = router->now;
	router->routes_touched |= ls->is_on_alternates;
	ls->is_behind = ls->is_on_alternates = false;
	header_write(ls->update,
		     (struct header){.type = PACKET_LS, .size = size, .source = router->config.id});
	put32(ls->update + HEADER_SIZE, ls->sequence);
	for (size_t i = 0; i < router->neighbor_count; i++) {
		struct neighbor *to = router->neighbors[i];

		if (!ls_neighbor_of(to)->ungreeted)
			continue;
		put16(ls->update + DESTINATION_OFFSET, LS_GREETING);
		queue_send(router, to->port, to->mac, ls->update, size);
		put16(ls->update + DESTINATION_OFFSET, 0);
		ls_neighbor_of(to)->ungreeted = false;
	}
	ls_flood(router, LOCAL_PORT, ls->update, size);
	sessions_release_changes(router);
}

/* Returns its size. */
static size_t write_stored(const struct ls_node *node, uint8_t hops, uint8_t *packet)
{
	const size_t size = LS_HEADER_SIZE + node->entry_count * ENTRY_SIZE;

	header_write(packet, (struct header){PACKET_LS, hops, size, node->id, 0});
	put32(packet + HEADER_SIZE, node->sequence);
	memcpy(packet + LS_HEADER_SIZE, node->entries, size - LS_HEADER_SIZE);
	return size;
}

void ls_send_stored(struct router *router, uint16_t port, struct mac to, const struct ls_node *node)
{
	uint8_t packet[MAX_PACKET_SIZE];

	queue_send(router, port, to, packet, write_stored(node, 0, packet));
}

size_t ls_write_change(struct router *router, const struct neighbor *to, uint16_t id,
		       bool is_backlog, uint8_t *bytes)
{
	const struct ls *ls = ls_of(router);
	const struct ls_node *node = idmap_find(&ls->nodes, id);
	uint8_t *packet = bytes + AGE_SIZE;
	size_t size;

	if (id == router->config.id && ls->update) {
		put32(bytes, router->now - ls->originated_at);
		size = get16(ls->update + SIZE_OFFSET);
		memcpy(packet, ls->update, size);
	} else if (node && node->entries && node->source != ls_source_tag(to)) {
		put32(bytes, ls_age(router, node));
		size = write_stored(node, is_backlog ? 0 : node->hops, packet);
	} else {
		return 0;
	}
	if (CHANGES_HEADER_SIZE + AGE_SIZE + size <= MAX_PACKET_SIZE)
		return AGE_SIZE + size;
	/* The few largest leave no room for a session's header, and go unacknowledged. */
	queue_send(router, to->port, to->mac, packet, size);
	return 0;
}

/*
 * The plain form has no age, so whoever gets an update counts its life from then. Passed from one
 * new neighbour to the next, a dead router's would live for ever. So one is handed over only while
 * its origin is reachable and has not missed its time for another.
 */
static bool has_live_origin(const struct router *router, const struct ls_node *node)
{
	const struct routing_settings *settings = settings_of(router);

	return node->path != NO_PATH &&
	       ls_age(router, node) <=
		       (longest_update_gap(settings) + (uint64_t)settings->route_timeout) / 2;
}

/* Backwards, so that a node removed meanwhile makes us repeat one and never skip one. */
static void continue_handover(struct router *router, struct neighbor *to)
{
	struct ls *ls = ls_of(router);
	struct ls_neighbor *state = ls_neighbor_of(to);

	if (state->handover_left > 0)
		ls_settle(router);
	state->handover_left = SMALLER(state->handover_left, ls->nodes.count);
	for (int sent = 0; sent < HANDOVER_BATCH && state->handover_left > 0;) {
		struct ls_node *node = idmap_at(&ls->nodes, --state->handover_left);

		if (!node->entries || node->heard_at < state->handover_since)
			continue;
		if (has_live_origin(router, node)) {
			ls_send_stored(router, to->port, to->mac, node);
			sent += 1 + node->entry_count / 256;
		} else {
			node->is_withheld = true;
			ls->withheld_at_version = router->table_version + 1;
		}
	}
	if (state->handover_left > 0)
		router_want_tick(router);
}

static void begin_handover(struct router *router, struct neighbor *to, int64_t since)
{
	struct ls_neighbor *state = ls_neighbor_of(to);
	const bool under_way = state->handover_left > 0;

	state->handover_since = since;
	state->handover_left = ls_of(router)->nodes.count;
	if (!under_way)
		continue_handover(router, to);
}

static void send_own(struct router *router, const struct neighbor *to)
{
	const uint8_t *update = ls_of(router)->update;

	if (update)
		queue_send(router, to->port, to->mac, update, get16(update + SIZE_OFFSET));
}

void ls_hand_over(struct router *router, struct neighbor *to, bool greeting)
{
	/* A greeting goes with the update that announces the new neighbour. */
	ls_neighbor_of(to)->ungreeted |= greeting;
	if (!greeting)
		send_own(router, to);
	router->updated_at = router->now;
	ls_neighbor_of(to)->handed_all_at = router->now;
	begin_handover(router, to, INT64_MIN);
}

/*
 * When a partition heals, the other side needs our whole database: unchanged entries are not
 * flooded.
 */
void ls_hand_over_withheld(struct router *router)
{
	struct ls *ls = ls_of(router);
	bool is_due = false, has_more = false;

	if (ls->withheld_at_version == 0 || ls->withheld_at_version == router->table_version + 1)
		return;
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		struct ls_node *node = idmap_at(&ls->nodes, i);

		if (node->is_withheld && node->entries && has_live_origin(router, node)) {
			node->is_withheld = false;
			is_due = true;
		}
		has_more |= node->is_withheld && node->entries;
	}
	ls->withheld_at_version = has_more ? router->table_version + 1 : 0;
	for (size_t i = 0; is_due && i < router->neighbor_count; i++)
		if (!router->neighbors[i]->is_extended)
			begin_handover(router, router->neighbors[i], INT64_MIN);
}

void ls_repeat(struct router *router, struct neighbor *to, uint64_t since)
{
	const bool all = ls_neighbor_of(to)->handed_all_at >= since;

	if (all || ls_of(router)->originated_at >= since)
		send_own(router, to);
	if (ls_neighbor_of(to)->handover_left == 0)
		begin_handover(router, to, all ? INT64_MIN : (int64_t)since);
}

void ls_continue_handovers(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		continue_handover(router, router->neighbors[i]);
}
