/* Link state: originating updates, flooding them, and keeping the database. */
#include <stdlib.h>
#include <string.h>

#include "control/routing/core.h"
#include "control/routing/neighbors.h"
#include "control/routing/spf.h"

struct ls {
	struct idmap nodes;
	bool paths_stale; /* recomputed when next asked for, so a burst of updates costs one search
			   */
	uint64_t oldest_update; /* no node's is earlier, so most checks need not look */
	uint32_t sequence;	/* of our last update */
	uint8_t *update;	/* that packet, or NULL */
	uint64_t originated_at;
};

static bool is_newer(uint32_t sequence, uint32_t than)
{
	return (int32_t)(sequence - than) > 0;
}

static void invalidate_paths(struct router *router)
{
	((struct ls *)router->engine_state)->paths_stale = true;
	router->routes_touched = true;
}

static void flood(struct router *router, uint16_t arrival_port, const uint8_t *packet, size_t size)
{
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *to = &router->neighbors[i];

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
static size_t write_entries(const struct router *router, uint8_t *entries)
{
	struct idmap cheapest;

	idmap_init(&cheapest, sizeof(struct entry));
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *neighbor = &router->neighbors[i];
		struct entry *link = idmap_find(&cheapest, neighbor->id);

		if (!link)
			link = idmap_add(&cheapest, neighbor->id);
		if (link->cost == 0 || neighbor->cost < link->cost)
			link->cost = neighbor->cost;
	}
	size_t count = SMALLER(cheapest.count, MAX_LS_ENTRIES);

	for (size_t i = 0; i < count; i++)
		entry_write(entries, i, *(struct entry *)idmap_at(&cheapest, i));
	idmap_free(&cheapest);
	return count;
}

static uint32_t next_sequence(const struct router *router)
{
	const struct ls *ls = router->engine_state;
	uint32_t by_clock =
		router->config.first_sequence + ls_sequence_at(router->now - router->booted_at);

	/* After months, catch up with the clock, or a restart's number would compare as older. */
	return is_newer(by_clock, ls->sequence + (1U << 30)) && is_newer(by_clock, ls->sequence)
		       ? by_clock
		       : ls->sequence + 1;
}

static void ls_advertise(struct router *router)
{
	struct ls *ls = router->engine_state;

	ls->update =
		must_resize(ls->update, LS_HEADER_SIZE + router->neighbor_count * ENTRY_SIZE, 1);
	size_t size =
		LS_HEADER_SIZE + write_entries(router, ls->update + LS_HEADER_SIZE) * ENTRY_SIZE;

	ls->sequence = next_sequence(router);
	ls->originated_at = router->now;
	header_write(ls->update,
		     (struct header){.type = PACKET_LS, .size = size, .source = router->config.id});
	put32(ls->update + HEADER_SIZE, ls->sequence);
	flood(router, LOCAL_PORT, ls->update, size);
}

static void own_links_changed(struct router *router, const struct neighbor *neighbor)
{
	invalidate_paths(router);
	router->update_due = true;
}

static void ls_neighbor_heard(struct router *router, const struct neighbor *neighbor,
			      uint16_t old_cost)
{
	if (neighbor->cost != old_cost)
		own_links_changed(router, neighbor);
}

static void store_links(struct router *router, struct ls_node *node, const uint8_t *entries,
			size_t count)
{
	struct ls *ls = router->engine_state;

	if (node->entries && count == node->entry_count &&
	    memcmp(node->entries, entries, count * ENTRY_SIZE) == 0)
		return;
	if (ls->paths_stale || spf_would_worsen(&ls->nodes, node, entries, count))
		invalidate_paths(router);
	node->entries = must_resize(node->entries, count, ENTRY_SIZE);
	node->entry_count = count;
	memcpy(node->entries, entries, count * ENTRY_SIZE);
	if (!ls->paths_stale && spf_improve(router, &ls->nodes, node))
		router_table_changed(router);
}

/* An update of ours from before a restart is still about: overtake it. */
static void meet_own_update(struct router *router, uint32_t sequence)
{
	struct ls *ls = router->engine_state;

	if (is_newer(sequence, ls->sequence)) {
		ls->sequence = sequence;
		router->update_due = true;
	}
}

static enum drop_reason ls_receive(struct router *router, uint16_t port,
				   const struct header *header, uint8_t *packet)
{
	struct ls *ls = router->engine_state;
	uint32_t sequence = get32(packet + HEADER_SIZE);

	if (!router_count_hop(router, packet))
		return DROP_hop_limit;
	if (header->source == router->config.id) {
		meet_own_update(router, sequence);
		return NOT_DROPPED;
	}
	struct ls_node *node = spf_node(&ls->nodes, header->source);

	if (node->entries && !is_newer(sequence, node->sequence))
		return NOT_DROPPED; /* copies are how flooding works, not a fault */
	node->sequence = sequence;
	node->heard_at = router->now;
	flood(router, port, packet, header->size);
	store_links(router, node, packet + LS_HEADER_SIZE,
		    (header->size - LS_HEADER_SIZE) / ENTRY_SIZE);
	return NOT_DROPPED;
}

void router_expect(const struct router *router, const uint8_t *packet)
{
	const struct ls *ls = router->engine_state;

	if (router->engine == &ls_engine && packet[0] == PACKET_LS)
		idmap_prefetch(&ls->nodes, get16(packet + SOURCE_OFFSET));
}

static void ls_expire(struct router *router)
{
	struct ls *ls = router->engine_state;
	uint32_t timeout = router->config.settings.route_timeout;

	if (router->now - ls->oldest_update <= timeout)
		return;
	ls->oldest_update = router->now;
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		struct ls_node *node = idmap_at(&ls->nodes, i);

		if (!node->entries)
			continue;
		if (router->now - node->heard_at <= timeout) {
			ls->oldest_update = SMALLER(ls->oldest_update, node->heard_at);
			continue;
		}
		free(node->entries);
		node->entries = NULL;
		node->entry_count = 0;
		invalidate_paths(router);
	}
}

static void ls_settle(struct router *router)
{
	struct ls *ls = router->engine_state;

	if (ls->paths_stale && spf_compute(router, &ls->nodes))
		router->table_version++;
	ls->paths_stale = false;
}

static bool ls_lookup(const struct router *router, uint16_t destination, struct route *route)
{
	const struct ls *ls = router->engine_state;
	const struct ls_node *node = idmap_find(&ls->nodes, destination);

	if (!node || node->path == NO_PATH)
		return false;
	*route = spf_route(node);
	return true;
}

static struct route *ls_routes(const struct router *router, size_t *count)
{
	const struct ls *ls = router->engine_state;
	struct route *routes = must_calloc(ls->nodes.count, sizeof(*routes));

	*count = 0;
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		const struct ls_node *node = idmap_at(&ls->nodes, i);

		if (node->path != NO_PATH)
			routes[(*count)++] = spf_route(node);
	}
	return routes;
}

static int by_origin(const void *a, const void *b)
{
	return ((const struct link_state *)a)->origin - ((const struct link_state *)b)->origin;
}

struct link_state *router_link_states(struct router *router, size_t *count)
{
	const struct ls *ls = router->engine_state;

	*count = 0;
	if (router->engine != &ls_engine)
		return NULL;
	struct link_state *states = must_calloc(ls->nodes.count + 1, sizeof(*states));

	if (ls->update)
		states[(*count)++] = (struct link_state){
			router->config.id, ls->sequence, ls->originated_at,
			ls->update + LS_HEADER_SIZE,
			(get16(ls->update + SIZE_OFFSET) - LS_HEADER_SIZE) / ENTRY_SIZE};
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		const struct ls_node *node = idmap_at(&ls->nodes, i);

		if (node->entries)
			states[(*count)++] =
				(struct link_state){node->id, node->sequence, node->heard_at,
						    node->entries, node->entry_count};
	}
	qsort(states, *count, sizeof(*states), by_origin);
	return states;
}

static void ls_init(struct router *router)
{
	struct ls *ls = must_calloc(1, sizeof(*ls));

	idmap_init(&ls->nodes, sizeof(struct ls_node));
	ls->sequence = router->config.first_sequence - 1;
	router->engine_state = ls;
}

static void ls_free(struct router *router)
{
	struct ls *ls = router->engine_state;

	for (uint32_t i = 0; i < ls->nodes.count; i++)
		free(((struct ls_node *)idmap_at(&ls->nodes, i))->entries);
	idmap_free(&ls->nodes);
	free(ls->update);
	free(ls);
}

const struct engine ls_engine = {
	.packet_type = PACKET_LS,
	.init = ls_init,
	.free = ls_free,
	.neighbor_heard = ls_neighbor_heard,
	.neighbor_lost = own_links_changed,
	.receive = ls_receive,
	.expire = ls_expire,
	.advertise = ls_advertise,
	.settle = ls_settle,
	.lookup = ls_lookup,
	.routes = ls_routes,
};
