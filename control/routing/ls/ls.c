/* Link state: follows the neighbours, and answers the core's questions. */
#include <stdlib.h>

#include "control/routing/ls/state.h"

static void ls_neighbor_heard(struct router *router, struct neighbor *neighbor, uint16_t old_cost)
{
	struct ls *ls = ls_of(router);

	if (old_cost == 0 && settings_of(router)->greet_neighbors && !neighbor->is_extended)
		ls_hand_over(router, neighbor, true);
	if (neighbor->cost == old_cost)
		return;
	ls_note_topology(router, old_cost != 0 || ls->paths_stale);
	if (!ls->paths_stale && spf_add_neighbor(router, &ls->nodes, neighbor))
		router_table_changed(router);
	router->update_due = true;
}

static void ls_neighbor_restarted(struct router *router, struct neighbor *neighbor)
{
	if (neighbor->is_extended) {
		*ls_neighbor_of(neighbor) = (struct ls_neighbor){0};
		return;
	}
	ls_hand_over(router, neighbor, settings_of(router)->greet_neighbors);
	router->update_due = true;
}

/*
 * Until our neighbours hear of the loss, a new shortest path may lead back to us. So if our update
 * has to wait, the search does too, and the alternates serve.
 */
static void ls_carrier_lost(struct router *router)
{
	struct ls *ls = ls_of(router);

	ls->is_on_alternates |= settings_of(router)->triggered_updates &&
				!ls->alternates.are_stale && !ls->alternates.is_under_way;
	router->table_version += ls->is_on_alternates;
}

/* Any router's update may have come through that neighbour. */
static void ls_restart_timeouts(struct router *router, struct neighbor *neighbor)
{
	ls_of(router)->oldest_update = (int64_t)router->now;
}

/* A router may exceed the database limit only while it is our neighbour. */
static void ls_neighbor_lost(struct router *router, struct neighbor *neighbor)
{
	struct ls *ls = ls_of(router);
	struct ls_node *node = idmap_find(&ls->nodes, neighbor->id);

	ls_note_topology(router, true);
	router->update_due = true;
	if (!node || ls->link_count <= settings_of(router)->lsdb_limit)
		return;
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->id == neighbor->id)
			return;
	ls_forget_links(router, node);
}

void router_expect(const struct router *router, const uint8_t *packet)
{
	const struct ls *ls = ls_of(router);

	if (router->engine == &ls_engine && packet[0] == PACKET_LS)
		idmap_prefetch(&ls->nodes, get16(packet + SOURCE_OFFSET));
}

static bool route_to(const struct router *router, const struct ls_node *node, struct route *route)
{
	path_rank path = node ? node->path : NO_PATH;

	if (path != NO_PATH && ls_of(router)->is_on_alternates &&
	    !neighbors_find(router, path_hop(path).port, path_hop(path).next_hop))
		path = ls_alternate(router, node);
	if (path == NO_PATH)
		return false;
	*route = (struct route){node->id, path_hop(path).next_hop, path_hop(path).port,
				path_cost(path)};
	return true;
}

static bool ls_lookup(const struct router *router, uint16_t destination, struct route *route)
{
	return route_to(router, idmap_find(&ls_of(router)->nodes, destination), route);
}

static struct route *ls_routes(const struct router *router, size_t *count)
{
	const struct ls *ls = ls_of(router);
	struct route *routes = must_calloc(ls->nodes.count, sizeof(*routes));

	*count = 0;
	for (uint32_t i = 0; i < ls->nodes.count; i++)
		*count += route_to(router, idmap_at(&ls->nodes, i), &routes[*count]);
	return routes;
}

static void ls_add_paths(struct router *router, const struct route *route, struct paths *paths)
{
	const struct ls *ls = ls_of(router);

	if (ls->is_on_alternates ||
	    (settings_of(router)->max_paths == 1 && ls->alternates.in_use.count == 0))
		return;
	const struct ls_node *node = idmap_find(&ls->nodes, route->destination);
	const path_rank alternate = ls_alternate(router, node);

	if (settings_of(router)->max_paths > 1)
		*paths = *ls_equal_paths(router, node);
	paths->has_alternate = alternate != NO_PATH;
	if (paths->has_alternate)
		paths->alternate = path_hop(alternate);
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
	ls_alternates_init(&ls->alternates);
	ls->oldest_update = (int64_t)router->now;
	ls->sequence = router->config.first_sequence - 1;
	router->engine_state = ls;
}

static void ls_free(struct router *router)
{
	struct ls *ls = ls_of(router);

	for (uint32_t i = 0; i < ls->nodes.count; i++)
		free(((struct ls_node *)idmap_at(&ls->nodes, i))->entries);
	idmap_free(&ls->nodes);
	ls_alternates_free(&ls->alternates);
	free(ls->equal_paths);
	free(ls->update);
	free(ls);
}

static void ls_reconfigure(struct router *router, const struct routing_settings *old)
{
	const struct routing_settings *settings = settings_of(router);
	struct ls *ls = ls_of(router);

	ls->is_on_alternates = false;
	ls_note_topology(router, true);
	router->table_version += settings->max_paths != old->max_paths;
	if (!settings->alternates) {
		ls_alternates_free(&ls->alternates);
		ls_alternates_init(&ls->alternates);
	}
	if (!settings->extensions || old->extensions)
		return;
	sessions_note_change(router, router->config.id);
	for (uint32_t i = 0; i < ls->nodes.count; i++)
		sessions_note_change(router, ((const struct ls_node *)idmap_at(&ls->nodes, i))->id);
	sessions_release_changes(router);
}

static void ls_penalty_changed(struct router *router)
{
	router->update_due = true;
}

const struct engine ls_engine = {
	.packet_type = PACKET_LS,
	.changes_type = PACKET_LS_CHANGES,
	.neighbor_state_size = sizeof(struct ls_neighbor),
	.init = ls_init,
	.free = ls_free,
	.reconfigure = ls_reconfigure,
	.neighbor_heard = ls_neighbor_heard,
	.neighbor_lost = ls_neighbor_lost,
	.neighbor_restarted = ls_neighbor_restarted,
	.carrier_lost = ls_carrier_lost,
	.restart_timeouts = ls_restart_timeouts,
	.receive = ls_receive,
	.advertise = ls_originate,
	.repeat = ls_repeat,
	.write_change = ls_write_change,
	.take_changes = ls_take_changes,
	.expire = ls_expire,
	.tick = ls_continue_handovers,
	.penalty_changed = ls_penalty_changed,
	.is_only_path = ls_is_only_path,
	.settle = ls_settle,
	.lookup = ls_lookup,
	.routes = ls_routes,
	.add_paths = ls_add_paths,
	.find_alternates = ls_find_alternates,
};
