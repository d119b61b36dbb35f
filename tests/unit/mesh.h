/*
 * A small network of routing cores on hostile links: each packet has a delay of its own, so they
 * overtake each other, and may be lost, doubled or damaged. A check runs after every event.
 */
#pragma once

#include "control/routing/router.h"
#include "tests/unit/unit.h"

enum { MOST_NODES = 12, MOST_LINKS = 30 };

struct mesh_node {
	struct router *router; /* NULL while it is stopped */
	struct routing_settings settings;
	struct port_plan plans[MOST_LINKS];
	struct mesh_end *ends[MOST_LINKS]; /* by port */
	uint16_t port_count;
	uint64_t booted_at, alarm_at[ALARM_COUNT];
};

struct mesh_end {
	struct mesh_node *node;
	struct mesh_end *far;
	uint16_t port;
	unsigned loss_percent; /* of what leaves here */
	bool knows_far_life;   /* it has had a PONG for a PING that it sent after the far end's boot
				*/
};

extern struct mesh {
	enum protocol protocol;
	struct mesh_node nodes[MOST_NODES]; /* by id */
	struct mesh_end ends[2 * MOST_LINKS];
	unsigned node_count, end_count;
	unsigned longest_delay, doubled_percent, damaged_percent;
	uint64_t now;
	uint64_t packets[PACKET_TYPE_COUNT];
	void (*check)(void);
} mesh;

/* Settings are "key=value" words on top of the fast profile. */
void mesh_configure(unsigned id, const char *settings);
void mesh_link(unsigned one, unsigned other, uint16_t cost);
void mesh_boot(unsigned id);
void mesh_stop(unsigned id);
void mesh_run(uint64_t ms);
int mesh_free(void **state);

static inline unsigned mesh_id(const struct mesh_node *node)
{
	return node - mesh.nodes;
}
