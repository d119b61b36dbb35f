/* Equal-cost paths. Nearest first, each node passes its first hops on along the shortest links. */
#include <stdlib.h>

#include "control/routing/ls/heap.h"
#include "control/routing/ls/state.h"

/* The node at the far end, if a path of that rank from `from` is one of its shortest. */
static const struct ls_node *reached_by(const struct router *router, uint16_t from, uint16_t id,
					path_rank path)
{
	const struct ls_node *node = idmap_find(&ls_of(router)->nodes, id);

	return node && path != NO_PATH && path_cost(node->path) == path_cost(path) &&
			       spf_may_enter(router, node, from)
		       ? node
		       : NULL;
}

static void pass_on(const struct router *router, const struct ls_node *node, struct paths *all)
{
	const struct paths *own = &all[ls_position(router, node)];

	for (size_t i = 0; i < node->entry_count; i++) {
		const struct entry link = entry_read(node->entries, i);
		const struct ls_node *next =
			reached_by(router, node->id, link.id, path_extend(node->path, link));

		for (unsigned hop = 0; next && hop < own->count; hop++)
			paths_add(&all[ls_position(router, next)], own->hops[hop],
				  settings_of(router)->max_paths);
	}
}

static struct paths *find_all(const struct router *router)
{
	const struct idmap *nodes = &ls_of(router)->nodes;
	struct paths *all = must_calloc(nodes->count, sizeof(*all));
	struct heap order = {0};

	for (size_t i = 0; i < router->neighbor_count; i++) {
		const path_rank path = path_direct(router->neighbors[i]);
		const struct ls_node *node =
			reached_by(router, router->config.id, router->neighbors[i]->id, path);

		if (node)
			paths_add(&all[ls_position(router, node)], path_hop(path),
				  settings_of(router)->max_paths);
	}
	for (uint32_t i = 0; i < nodes->count; i++) {
		const struct ls_node *node = idmap_at(nodes, i);

		if (node->path != NO_PATH)
			heap_push(&order, path_cost(node->path) << 16 | i);
	}
	while (order.count > 0)
		pass_on(router, idmap_at(nodes, (uint16_t)heap_pop(&order)), all);
	free(order.keys);
	return all;
}

const struct paths *ls_equal_paths(struct router *router, const struct ls_node *node)
{
	struct ls *ls = ls_of(router);

	if (!ls->equal_paths)
		ls->equal_paths = find_all(router);
	return &ls->equal_paths[ls_position(router, node)];
}
