/*
 * Whether traffic can avoid a draining router. Every path through us enters from one neighbour and
 * leaves by another. So all of them have a detour if one neighbour reaches the others without us,
 * and for less than it would pay through us.
 */
#include <stdlib.h>

#include "control/routing/ls/heap.h"
#include "control/routing/ls/state.h"

/* By a node's position: its distance from `start` plus 1, or 0 if only we lead to it. */
static uint32_t *search_without_us(const struct router *router, const struct ls_node *start)
{
	const struct idmap *nodes = &ls_of(router)->nodes;
	uint32_t *distances = must_calloc(nodes->count, sizeof(*distances));
	struct heap heap = {0};

	for (heap_push(&heap, ls_position(router, start)); heap.count > 0;) {
		const uint64_t key = heap_pop(&heap), distance = key >> 16;
		const struct ls_node *node = idmap_at(nodes, (uint16_t)key);

		if (distances[(uint16_t)key] != 0)
			continue;
		distances[(uint16_t)key] = distance + 1;
		for (size_t i = 0; i < node->entry_count; i++) {
			const struct entry link = entry_read(node->entries, i);
			const struct ls_node *next = idmap_find(nodes, link.id);
			const uint64_t cost = path_cost(path_extend(distance << 32, link));

			if (next && cost < settings_of(router)->infinity &&
			    spf_may_enter(router, next, node->id))
				heap_push(&heap, cost << 16 | ls_position(router, next));
		}
	}
	free(heap.keys);
	return distances;
}

/* It includes that router's own penalty, if it is draining too. */
static uint32_t cost_to_us(const struct router *router, const struct ls_node *from)
{
	for (size_t i = 0; i < from->entry_count; i++)
		if (entry_read(from->entries, i).id == router->config.id)
			return entry_read(from->entries, i).cost;
	return path_cost(from->path);
}

bool ls_is_only_path(struct router *router)
{
	const struct ls_node *first = NULL;
	uint32_t *distances = NULL;
	bool is_needed = false;

	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct ls_node *node =
			idmap_find(&ls_of(router)->nodes, router->neighbors[i]->id);

		if (!node || node->path == NO_PATH)
			continue;
		if (!first)
			distances = search_without_us(router, first = node);
		const uint32_t around = distances[ls_position(router, node)];
		const uint64_t through =
			cost_to_us(router, first) + router->penalty + path_cost(node->path);

		is_needed |= around == 0 || around > through;
	}
	free(distances);
	return is_needed;
}
