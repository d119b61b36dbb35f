/*
 * The distinct sets of next hops in a table. Routes that leave in the same ways share adjacencies.
 */
#pragma once

#include "common/fib.h"
#include "control/routing/router.h"

/* A table begins with an adjacency for each neighbour. */
static inline uint16_t adjacency_of_neighbor(const struct router *router, struct hop hop)
{
	return FIRST_PORT_ADJACENCY + router_neighbor_index(router, hop);
}

struct path_group {
	uint16_t members[MAX_PATHS], backups[MAX_PATHS]; /* the neighbours' adjacencies */
	uint16_t count;
	uint16_t first_adjacency; /* counted from the first group's */
};

/* All zeros is an empty set. */
struct path_groups {
	struct path_group *groups;
	size_t count;
	uint32_t *slots; /* a group's index plus 1, by hash */
	uint32_t slot_count, adjacency_count;
};

/* Finds or adds the group. NULL if the groups would then need more than `room` adjacencies. */
const struct path_group *path_groups_add(struct path_groups *groups, const struct router *router,
					 const struct route *route, const struct paths *paths,
					 uint32_t room);

/* Appends their adjacencies to a table whose first ones are the neighbours' own, and frees them. */
void path_groups_finish(struct path_groups *groups, struct fib *fib);
