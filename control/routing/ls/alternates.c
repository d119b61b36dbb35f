/*
 * Loop-free alternates (RFC 5286). A neighbour N protects a destination D if its own shortest path
 * there does not come back through us, S: distance(N, D) < distance(N, S) + distance(S, D).
 *
 * That takes a search from each neighbour. It stops at the nodes that fail the test, since all
 * behind them fail too. The cheapest alternate on another port than the route's own is kept.
 */
#include <stdlib.h>

#include "control/routing/ls/heap.h"
#include "control/routing/ls/state.h"

enum { NODES_PER_CALL = 10000 }; /* or one search, if that is more */

struct alternate {
	uint16_t destination;
	path_rank path;
};

struct search {
	const struct router *router;
	uint32_t *distances; /* from the neighbour, plus 1, by a node's position; 0 if unreached */
	uint64_t to_us;
	struct heap heap;
};

void ls_alternates_init(struct alternates *alternates)
{
	*alternates = (struct alternates){.are_stale = true};
	idmap_init(&alternates->in_use, sizeof(struct alternate));
	idmap_init(&alternates->next, sizeof(struct alternate));
}

void ls_alternates_free(struct alternates *alternates)
{
	idmap_free(&alternates->in_use);
	idmap_free(&alternates->next);
}

static void reach(struct search *search, uint16_t from, uint16_t id, uint64_t distance)
{
	const struct router *router = search->router;
	const struct ls_node *node = idmap_find(&ls_of(router)->nodes, id);

	if (id == router->config.id)
		search->to_us = SMALLER(search->to_us, distance);
	if (!node || node->path == NO_PATH || distance >= settings_of(router)->infinity)
		return;
	uint32_t *known = &search->distances[ls_position(router, node)];

	if ((*known == 0 || distance + 1 < *known) && spf_may_enter(router, node, from)) {
		*known = distance + 1;
		heap_push(&search->heap, distance << 16 | ls_position(router, node));
	}
}

static void offer(const struct router *router, const struct ls_node *node, path_rank path)
{
	struct idmap *next = &ls_of(router)->alternates.next;
	struct alternate *best = idmap_find(next, node->id);

	if (path_hop(path).port == path_hop(node->path).port ||
	    path_cost(path) >= settings_of(router)->infinity)
		return;
	if (!best)
		*(struct alternate *)idmap_add(next, node->id) = (struct alternate){node->id, path};
	else
		best->path = SMALLER(best->path, path);
}

/*
 * Until the search reaches us, we are farther than the current node, and so cannot be on its path.
 */
static void search_from(const struct router *router, const struct neighbor *neighbor)
{
	const struct idmap *nodes = &ls_of(router)->nodes;
	struct search search = {
		router, must_calloc(nodes->count, sizeof(uint32_t)), UINT32_MAX, {0}};

	reach(&search, router->config.id, neighbor->id, 0);
	while (search.heap.count > 0) {
		const uint64_t key = heap_pop(&search.heap), distance = key >> 16;
		const struct ls_node *node = idmap_at(nodes, (uint16_t)key);

		if (distance + 1 != search.distances[(uint16_t)key] ||
		    distance >= search.to_us + path_cost(node->path))
			continue;
		offer(router, node, path_direct(neighbor) + (distance << 32));
		for (size_t i = 0; i < node->entry_count; i++) {
			const struct entry link = entry_read(node->entries, i);

			reach(&search, node->id, link.id,
			      path_cost(path_extend(distance << 32, link)));
		}
	}
	free(search.heap.keys);
	free(search.distances);
}

/* A round runs to its end even if the network changes meanwhile, so that churn cannot starve it. */
enum alternates_progress ls_find_alternates(struct router *router)
{
	struct ls *ls = ls_of(router);
	struct alternates *alternates = &ls->alternates;
	const size_t count = router->neighbor_count;
	const bool has_two_ports =
		count > 0 && router->neighbors[0]->port != router->neighbors[count - 1]->port;

	if (ls->is_on_alternates || (!alternates->is_under_way && !alternates->are_stale))
		return ALTERNATES_CURRENT;
	if (!alternates->is_under_way) {
		alternates->is_under_way = true;
		alternates->are_stale = false;
		alternates->neighbors_searched = 0;
	}
	for (size_t work = 0; has_two_ports && alternates->neighbors_searched < count;
	     work += ls->nodes.count) {
		if (work > NODES_PER_CALL)
			return ALTERNATES_UNDER_WAY;
		search_from(router, router->neighbors[alternates->neighbors_searched++]);
	}
	const bool had_or_has_any = alternates->in_use.count + alternates->next.count > 0;

	idmap_free(&alternates->in_use);
	alternates->in_use = alternates->next;
	idmap_init(&alternates->next, sizeof(struct alternate));
	alternates->is_under_way = false;
	return had_or_has_any ? ALTERNATES_RENEWED : ALTERNATES_UNDER_WAY;
}

path_rank ls_alternate(const struct router *router, const struct ls_node *node)
{
	const struct alternate *alternate = idmap_find(&ls_of(router)->alternates.in_use, node->id);

	if (!alternate)
		return NO_PATH;
	const struct hop hop = path_hop(alternate->path);

	return hop.port != path_hop(node->path).port &&
			       neighbors_find(router, hop.port, hop.next_hop)
		       ? alternate->path
		       : NO_PATH;
}
