/*
 * Dijkstra's algorithm. Most updates only add links or change ones that no path uses, and while a
 * network comes up there are thousands of those. For them the search resumes from the changed node;
 * only a change that worsens a link in use starts it afresh.
 */
#include <stdlib.h>

#include "control/routing/ls/heap.h"
#include "control/routing/ls/state.h"

/* Past this many comparisons of old links with new, a fresh search is the cheaper test. */
enum { MAX_LINK_COMPARISONS = 4096 };

struct search {
	const struct router *router;
	struct idmap *nodes;
	struct heap heap; /* cost << 16 | id; a node whose path improves is simply added again */
	bool improved;
};

struct ls_node *spf_node(struct idmap *nodes, uint16_t id)
{
	struct ls_node *node = idmap_find(nodes, id);

	if (!node) {
		node = idmap_add(nodes, id);
		node->path = NO_PATH;
	}
	return node;
}

static bool lists(const uint8_t *entries, size_t entry_count, uint16_t id)
{
	for (size_t i = 0; i < entry_count; i++)
		if (entry_read(entries, i).id == id && entry_read(entries, i).cost != INFINITE_COST)
			return true;
	return false;
}

bool spf_may_enter(const struct router *router, const struct ls_node *node, uint16_t from)
{
	return !settings_of(router)->two_way_check || lists(node->entries, node->entry_count, from);
}

/* The best path to a node whose last link starts at `from`. */
static path_rank path_through(const struct router *router, const struct idmap *nodes, uint16_t from,
			      uint16_t id)
{
	const struct ls_node *last = idmap_find(nodes, from);
	path_rank best = NO_PATH;

	for (size_t i = 0; from == router->config.id && i < router->neighbor_count; i++)
		if (router->neighbors[i]->id == id)
			best = SMALLER(best, path_direct(router->neighbors[i]));
	for (size_t i = 0; last && last->path != NO_PATH && i < last->entry_count; i++)
		if (entry_read(last->entries, i).id == id)
			best = SMALLER(best, path_extend(last->path, entry_read(last->entries, i)));
	return best;
}

static void reach(struct search *search, uint16_t from, uint16_t id, path_rank path)
{
	const struct router_config *config = &search->router->config;

	if (id == config->id || path_cost(path) >= config->settings.infinity)
		return;
	struct ls_node *node = spf_node(search->nodes, id);

	if (path >= node->path || !spf_may_enter(search->router, node, from))
		return;
	node->path = path;
	search->improved = true;
	if (node->entry_count > 0)
		heap_push(&search->heap, path_cost(path) << 16 | id);
}

/* Takes a copy, because reaching a new node moves the others. */
static void follow_links(struct search *search, struct ls_node node)
{
	for (size_t i = 0; i < node.entry_count; i++) {
		struct entry link = entry_read(node.entries, i);

		reach(search, node.id, link.id, path_extend(node.path, link));
	}
}

static void finish(struct search *search)
{
	while (search->heap.count > 0) {
		uint64_t key = heap_pop(&search->heap);
		const struct ls_node *node = idmap_find(search->nodes, (uint16_t)key);

		if (node && path_cost(node->path) == key >> 16)
			follow_links(search, *node);
	}
	free(search->heap.keys);
}

bool spf_compute(const struct router *router, struct idmap *nodes)
{
	struct search search = {.router = router, .nodes = nodes};
	const uint32_t known = nodes->count;
	path_rank *before = must_calloc(known, sizeof(*before));
	bool changed = false;

	for (uint32_t i = 0; i < known; i++) {
		struct ls_node *node = idmap_at(nodes, i);

		before[i] = node->path;
		node->path = NO_PATH;
	}
	for (size_t i = 0; i < router->neighbor_count; i++)
		reach(&search, router->config.id, router->neighbors[i]->id,
		      path_direct(router->neighbors[i]));
	finish(&search);
	for (uint32_t i = nodes->count; i-- > 0;) {
		struct ls_node *node = idmap_at(nodes, i);

		changed |= node->path != (i < known ? before[i] : NO_PATH);
		if (node->path == NO_PATH && !node->entries)
			idmap_remove(nodes, node);
	}
	free(before);
	return changed;
}

static bool is_kept(struct entry link, const uint8_t *entries, size_t entry_count)
{
	for (size_t i = 0; i < entry_count; i++) {
		struct entry candidate = entry_read(entries, i);

		if (candidate.id == link.id && candidate.cost <= link.cost)
			return true;
	}
	return false;
}

bool spf_must_restart(const struct router *router, const struct idmap *nodes,
		      const struct ls_node *node, const uint8_t *entries, size_t entry_count)
{
	/* With the check, a node's list also decides which links lead to it. */
	const bool two_way = settings_of(router)->two_way_check;

	if (two_way && entry_count * entry_count > MAX_LINK_COMPARISONS)
		return true;
	if (node->path == NO_PATH)
		return false;
	if (node->entry_count * entry_count > MAX_LINK_COMPARISONS)
		return true;
	for (size_t i = 0; i < node->entry_count; i++) {
		struct entry link = entry_read(node->entries, i);
		const struct ls_node *far_end = idmap_find(nodes, link.id);

		if (far_end && far_end->path == path_extend(node->path, link) &&
		    !is_kept(link, entries, entry_count))
			return true;
		if (two_way && !lists(entries, entry_count, link.id) &&
		    path_through(router, nodes, link.id, node->id) == node->path)
			return true;
	}
	return false;
}

bool spf_improve(const struct router *router, struct idmap *nodes, const struct ls_node *node)
{
	struct search search = {.router = router, .nodes = nodes};

	for (size_t i = 0; settings_of(router)->two_way_check && i < node->entry_count; i++) {
		const uint16_t from = entry_read(node->entries, i).id;

		reach(&search, from, node->id, path_through(router, nodes, from, node->id));
	}
	if (node->path != NO_PATH)
		follow_links(&search, *node);
	finish(&search);
	return search.improved;
}

bool spf_add_neighbor(const struct router *router, struct idmap *nodes,
		      const struct neighbor *neighbor)
{
	struct search search = {.router = router, .nodes = nodes};

	reach(&search, router->config.id, neighbor->id, path_direct(neighbor));
	finish(&search);
	return search.improved;
}
