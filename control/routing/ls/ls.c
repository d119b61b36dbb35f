/* Link state: which updates to believe, and keeping the database. */
#include <stdlib.h>
#include <string.h>

#include "control/routing/ls/flood.h"
#include "control/routing/neighbors/neighbors.h"
#include "control/routing/neighbors/overrun.h"

enum {
	CONFLICTS_OF_A_RESTART = 3, /* overtaken at once */
	CONFLICTS_OF_A_TWIN = 5,
	DOUBLINGS = 7, /* of the wait for each further one, until it is the update interval */
};

static void invalidate_paths(struct router *router)
{
	ls_of(router)->paths_stale = true;
	router->routes_touched = true;
}

static void ls_neighbor_heard(struct router *router, struct neighbor *neighbor, uint16_t old_cost)
{
	if (old_cost == 0 && settings_of(router)->greet_neighbors)
		ls_hand_over(router, neighbor, true);
	if (neighbor->cost == old_cost)
		return;
	if (old_cost != 0 || ls_of(router)->paths_stale)
		invalidate_paths(router);
	else if (spf_add_neighbor(router, &ls_of(router)->nodes, neighbor))
		router_table_changed(router);
	router->update_due = true;
}

/* Any router's update may have come through that neighbour. */
static void ls_excuse(struct router *router, struct neighbor *neighbor)
{
	ls_of(router)->oldest_update = router->now;
}

static bool same_links(const uint8_t *these, size_t count, const uint8_t *those, size_t other_count)
{
	return these && count == other_count && memcmp(these, those, count * ENTRY_SIZE) == 0;
}

static void store_links(struct router *router, struct ls_node *node, const uint8_t *entries,
			size_t count)
{
	struct ls *ls = ls_of(router);

	if (same_links(node->entries, node->entry_count, entries, count))
		return;
	if (ls->paths_stale || spf_must_restart(router, &ls->nodes, node, entries, count))
		invalidate_paths(router);
	ls->link_count += count - node->entry_count;
	node->entries = must_resize(node->entries, count, ENTRY_SIZE);
	node->entry_count = count;
	memcpy(node->entries, entries, count * ENTRY_SIZE);
	if (!ls->paths_stale && spf_improve(router, &ls->nodes, node))
		router_table_changed(router);
}

/* Two routers with one id would overtake each other for ever, so each time we wait longer. */
static void overtake_when_due(struct router *router)
{
	const struct ls *ls = ls_of(router);
	const int extra = (int)ls->conflicts - CONFLICTS_OF_A_RESTART;

	if (ls->is_behind && extra <= DOUBLINGS &&
	    (extra <= 0 || router->now - ls->conflict_at >= settings_of(router)->update_interval >>
				   (DOUBLINGS + 1 - extra)))
		router->update_due = true;
}

static void note_conflict(struct router *router)
{
	struct ls *ls = ls_of(router);

	if (router->now - ls->conflict_at > 2 * (uint64_t)settings_of(router)->route_timeout)
		ls->conflicts = 0;
	if (!ls->is_behind) {
		ls->conflicts = SMALLER(ls->conflicts + 1, CONFLICTS_OF_A_RESTART + DOUBLINGS + 1);
		ls->conflict_at = router->now;
		router->id_conflicts += ls->conflicts >= CONFLICTS_OF_A_TWIN;
	}
	ls->is_behind = true;
	overtake_when_due(router);
}

/* An update of ours from before a restart is still about, or else another router has our id. */
static void meet_own_update(struct router *router, uint32_t sequence, const uint8_t *entries,
			    size_t count)
{
	struct ls *ls = ls_of(router);
	bool is_impostor =
		sequence == ls->sequence && ls->update &&
		!same_links(ls->update + LS_HEADER_SIZE,
			    (get16(ls->update + SIZE_OFFSET) - LS_HEADER_SIZE) / ENTRY_SIZE,
			    entries, count);

	if (ls_is_newer(sequence, ls->sequence) || is_impostor) {
		ls->sequence = sequence;
		note_conflict(router);
	}
}

static size_t links_of(const struct router *router, uint16_t origin)
{
	const struct ls_node *node = idmap_find(&ls_of(router)->nodes, origin);

	return node ? node->entry_count : 0;
}

/*
 * So that forged updates cannot cut us off, the neighbours on each port may have one full update's
 * worth of links even beyond the limit.
 */
static bool has_room(const struct router *router, uint16_t port, uint16_t origin, size_t count)
{
	if (ls_of(router)->link_count + count <= settings_of(router)->lsdb_limit ||
	    (count <= links_of(router, origin) && idmap_find(&ls_of(router)->nodes, origin)))
		return true;
	if (!neighbors_find(router, port, origin))
		return false;
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->port == port && router->neighbors[i]->id != origin)
			count += links_of(router, router->neighbors[i]->id);
	return count <= MAX_LS_ENTRIES;
}

static void forget_links(struct router *router, struct ls_node *node)
{
	ls_of(router)->link_count -= node->entry_count;
	free(node->entries);
	node->entries = NULL;
	node->entry_count = 0;
	invalidate_paths(router);
}

/* Its right to exceed the limit ends with its last link to us. */
static void ls_neighbor_lost(struct router *router, const struct neighbor *neighbor)
{
	struct ls *ls = ls_of(router);
	struct ls_node *node = idmap_find(&ls->nodes, neighbor->id);

	invalidate_paths(router);
	router->update_due = true;
	if (!node || ls->link_count <= settings_of(router)->lsdb_limit)
		return;
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->id == neighbor->id)
			return;
	forget_links(router, node);
}

static void answer_greeting(struct router *router, uint16_t port, const struct header *header)
{
	struct neighbor *from = neighbors_find(router, port, header->source);

	if (from && header->hops == 0)
		ls_hand_over(router, from, false);
}

static enum drop_reason ls_receive(struct router *router, uint16_t port, struct mac from,
				   const struct header *header, uint8_t *packet)
{
	const bool greets = settings_of(router)->greet_neighbors;
	const uint32_t sequence = get32(packet + HEADER_SIZE);
	const size_t count = (header->size - LS_HEADER_SIZE) / ENTRY_SIZE;

	if (!router_count_hop(router, packet))
		return DROP_hop_limit;
	if (header->source == router->config.id) {
		meet_own_update(router, sequence, packet + LS_HEADER_SIZE, count);
		return NOT_DROPPED;
	}
	if (greets && header->destination == LS_GREETING)
		answer_greeting(router, port, header);
	if (!has_room(router, port, header->source, count))
		return DROP_table_full;
	struct ls_node *node = spf_node(&ls_of(router)->nodes, header->source);

	if (node->entries && !ls_is_newer(sequence, node->sequence)) {
		/* Ours finds its way back to the origin, which may not know that it is behind. */
		if (greets && ls_is_newer(node->sequence, sequence))
			ls_send_stored(router, port, from, node);
		return NOT_DROPPED; /* copies are how flooding works, not a fault */
	}
	node->sequence = sequence;
	node->heard_at = router->now;
	ls_flood(router, port, packet, header->size);
	store_links(router, node, packet + LS_HEADER_SIZE, count);
	return NOT_DROPPED;
}

void router_expect(const struct router *router, const uint8_t *packet)
{
	const struct ls *ls = ls_of(router);

	if (router->engine == &ls_engine && packet[0] == PACKET_LS)
		idmap_prefetch(&ls->nodes, get16(packet + SOURCE_OFFSET));
}

static void ls_settle(struct router *router)
{
	struct ls *ls = ls_of(router);

	if (ls->paths_stale && spf_compute(router, &ls->nodes))
		router->table_version++;
	ls->paths_stale = false;
}

/* A router's updates come at least by the way that leads to it. */
static uint32_t grace_for(const struct router *router, const struct ls_node *node)
{
	return router->overruns && node->path != NO_PATH
		       ? overrun_route_grace(router, spf_route(node).port, node->heard_at)
		       : 0;
}

static void ls_expire(struct router *router)
{
	struct ls *ls = ls_of(router);
	const uint64_t timeout = settings_of(router)->route_timeout;

	overtake_when_due(router);
	if (router->now - ls->oldest_update <= timeout)
		return;
	if (router->overruns)
		ls_settle(router);
	ls->oldest_update = router->now;
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		struct ls_node *node = idmap_at(&ls->nodes, i);

		if (node->entries &&
		    router->now - node->heard_at > timeout + grace_for(router, node))
			forget_links(router, node);
		else if (node->entries)
			ls->oldest_update = SMALLER(ls->oldest_update, node->heard_at);
	}
}

static bool ls_lookup(const struct router *router, uint16_t destination, struct route *route)
{
	const struct ls *ls = ls_of(router);
	const struct ls_node *node = idmap_find(&ls->nodes, destination);

	if (!node || node->path == NO_PATH)
		return false;
	*route = spf_route(node);
	return true;
}

static struct route *ls_routes(const struct router *router, size_t *count)
{
	const struct ls *ls = ls_of(router);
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
	const struct ls *ls = ls_of(router);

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
	struct ls *ls = ls_of(router);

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
	.reconfigure = invalidate_paths,
	.neighbor_heard = ls_neighbor_heard,
	.neighbor_lost = ls_neighbor_lost,
	.excuse = ls_excuse,
	.receive = ls_receive,
	.expire = ls_expire,
	.tick = ls_continue_handovers,
	.repeat = ls_repeat,
	.advertise = ls_originate,
	.settle = ls_settle,
	.lookup = ls_lookup,
	.routes = ls_routes,
};
