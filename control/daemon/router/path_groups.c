#include "control/daemon/router/path_groups.h"

#include <stdlib.h>

static struct path_group group_of(const struct router *router, const struct route *route,
				  const struct paths *paths)
{
	const uint16_t own =
		adjacency_of_neighbor(router, (struct hop){route->next_hop, route->port});
	const uint16_t alternate = paths->has_alternate
					   ? adjacency_of_neighbor(router, paths->alternate)
					   : ADJACENCY_NO_ROUTE;
	struct path_group group = {.count = paths->count};

	for (unsigned i = 0; i < paths->count; i++) {
		group.members[i] =
			paths->count == 1 ? own : adjacency_of_neighbor(router, paths->hops[i]);
		group.backups[i] = paths->hops[i].port != route->port ? own : alternate;
	}
	return group;
}

static uint32_t *slot_of(const struct path_groups *groups, const struct path_group *group)
{
	uint32_t slot = 0;

	for (unsigned i = 0; i < group->count; i++)
		slot = (slot + (group->members[i] << 16 | group->backups[i])) * 2654435769U >> 8;
	for (;; slot++) {
		uint32_t *found = &groups->slots[slot & (groups->slot_count - 1)];

		if (!*found || memcmp(&groups->groups[*found - 1], group,
				      offsetof(struct path_group, first_adjacency)) == 0)
			return found;
	}
}

static void grow(struct path_groups *groups)
{
	free(groups->slots);
	groups->slot_count = LARGER(4 * groups->slot_count, 64);
	groups->slots = must_calloc(groups->slot_count, sizeof(*groups->slots));
	for (size_t i = 0; i < groups->count; i++)
		*slot_of(groups, &groups->groups[i]) = i + 1;
}

const struct path_group *path_groups_add(struct path_groups *groups, const struct router *router,
					 const struct route *route, const struct paths *paths,
					 uint32_t room)
{
	struct path_group group = group_of(router, route, paths);

	if (2 * groups->count >= groups->slot_count)
		grow(groups);
	uint32_t *slot = slot_of(groups, &group);

	if (!*slot) {
		if (groups->adjacency_count + group.count > room)
			return NULL;
		group.first_adjacency = groups->adjacency_count;
		groups->adjacency_count += group.count;
		*ARRAY_APPEND(groups->groups, groups->count) = group;
		*slot = groups->count;
	}
	return &groups->groups[*slot - 1];
}

void path_groups_finish(struct path_groups *groups, struct fib *fib)
{
	for (size_t i = 0; i < groups->count; i++)
		fib_add_group(fib, groups->groups[i].members, groups->groups[i].backups,
			      groups->groups[i].count);
	free(groups->groups);
	free(groups->slots);
}
