#include "control/routing/ls/flood.h"

#include <string.h>

#include "control/routing/neighbors/neighbors.h"

/* More in one tick would overrun the rings on the way, or the neighbour's policer. */
enum { HANDOVER_BATCH = 48 };

void ls_flood(struct router *router, uint16_t arrival_port, const uint8_t *packet, size_t size)
{
	router->updated_at = router->now;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *to = router->neighbors[i];

		if (to->port != arrival_port)
			router_send(router, to->port, to->mac, packet, size);
	}
	/* Without PINGs, only updates can tell a wired neighbour that we are back. */
	for (uint16_t port = 0; router->has_wired_ports && port < router->config.port_count;
	     port++) {
		struct port_plan plan = router_port_plan(router, port);

		if (plan.wired && !neighbors_find(router, port, plan.wired_to))
			router_send(router, port, BROADCAST_MAC, packet, size);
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
	for (size_t i = 0; i < count; i++)
		entry_write(entries, i, *(struct entry *)idmap_at(&cheapest, i));
	idmap_free(&cheapest);
	return count;
}

static uint32_t next_sequence(const struct router *router)
{
	const uint32_t last = ls_of(router)->sequence;
	uint32_t by_clock =
		router->config.first_sequence + ls_sequence_at(router->now - router->booted_at);

	/* After months, catch up with the clock, or a restart's number would compare as older. */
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
	ls->is_behind = false;
	header_write(ls->update,
		     (struct header){.type = PACKET_LS, .size = size, .source = router->config.id});
	put32(ls->update + HEADER_SIZE, ls->sequence);
	for (size_t i = 0; i < router->neighbor_count; i++) {
		struct neighbor *to = router->neighbors[i];

		if (!to->ungreeted)
			continue;
		put16(ls->update + DESTINATION_OFFSET, LS_GREETING);
		router_send(router, to->port, to->mac, ls->update, size);
		put16(ls->update + DESTINATION_OFFSET, 0);
		to->ungreeted = false;
	}
	ls_flood(router, LOCAL_PORT, ls->update, size);
}

void ls_send_stored(struct router *router, uint16_t port, struct mac to, const struct ls_node *node)
{
	const size_t size = LS_HEADER_SIZE + node->entry_count * ENTRY_SIZE;
	uint8_t packet[MAX_PACKET_SIZE];

	header_write(packet, (struct header){.type = PACKET_LS, .size = size, .source = node->id});
	put32(packet + HEADER_SIZE, node->sequence);
	memcpy(packet + LS_HEADER_SIZE, node->entries, size - LS_HEADER_SIZE);
	router_send(router, port, to, packet, size);
}

/* Backwards, so that a node removed meanwhile makes us repeat one and never skip one. */
static void continue_handover(struct router *router, struct neighbor *to)
{
	const struct idmap *nodes = &ls_of(router)->nodes;

	to->handover_left = SMALLER(to->handover_left, nodes->count);
	for (int sent = 0; sent < HANDOVER_BATCH && to->handover_left > 0;) {
		const struct ls_node *node = idmap_at(nodes, --to->handover_left);

		if (node->entries && node->heard_at >= to->handover_since) {
			ls_send_stored(router, to->port, to->mac, node);
			sent += 1 + node->entry_count / 256;
		}
	}
	if (to->handover_left > 0)
		router_want_tick(router);
}

static void begin_handover(struct router *router, struct neighbor *to, uint64_t since)
{
	const bool under_way = to->handover_left > 0;

	to->handover_since = since;
	to->handover_left = ls_of(router)->nodes.count;
	if (!under_way)
		continue_handover(router, to);
}

static void send_own(struct router *router, const struct neighbor *to)
{
	const uint8_t *update = ls_of(router)->update;

	if (update)
		router_send(router, to->port, to->mac, update, get16(update + SIZE_OFFSET));
}

void ls_hand_over(struct router *router, struct neighbor *to, bool greeting)
{
	/* A greeting goes with the update that announces the new neighbour. */
	to->ungreeted |= greeting;
	if (!greeting)
		send_own(router, to);
	router->updated_at = router->now;
	to->handed_all_at = router->now;
	begin_handover(router, to, 0);
}

void ls_repeat(struct router *router, struct neighbor *to, uint64_t since)
{
	const bool all = to->handed_all_at >= since;

	if (all || ls_of(router)->originated_at >= since)
		send_own(router, to);
	if (to->handover_left == 0)
		begin_handover(router, to, all ? 0 : since);
}

void ls_continue_handovers(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		continue_handover(router, router->neighbors[i]);
}
