/* The link-state database, and shortest paths over it. */
#pragma once

#include "control/routing/core.h"
#include "control/routing/idmap.h"

/* Cost, then next hop, then port. The lowest wins, so ties do not depend on the order of events. */
typedef uint64_t path_rank;

#define NO_PATH UINT64_MAX

/* A router that has sent an update, or that one leads to. Never this router itself. */
struct ls_node {
	uint16_t id;
	uint16_t entry_count;
	uint32_t sequence;
	uint8_t *entries; /* as on the wire; NULL while there is no update from it */
	uint64_t heard_at;
	path_rank path;
};

struct ls_node *spf_node(struct idmap *nodes, uint16_t id);
struct route spf_route(const struct ls_node *node);

/* Computes every path afresh. Returns whether any changed. */
bool spf_compute(const struct router *router, struct idmap *nodes);

/* Whether replacing a node's links needs spf_compute(), as when it makes a path worse. */
bool spf_must_restart(const struct router *router, const struct idmap *nodes,
		      const struct ls_node *node, const uint8_t *entries, size_t entry_count);

/* Follows a node's new or cheaper links, either way. Returns whether any path changed. */
bool spf_improve(const struct router *router, struct idmap *nodes, const struct ls_node *node);

/* The same for a new link of our own. */
bool spf_add_neighbor(const struct router *router, struct idmap *nodes,
		      const struct neighbor *neighbor);
