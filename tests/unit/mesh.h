/*
 * A small network of routing cores on hostile links: each packet has a delay of its own, so they
 * overtake each other, and may be lost, doubled or damaged. Like gsrd, each host takes time to
 * install a table, and has limited room for updates. A check runs after every event.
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
	uint64_t install_at, retry_at;	      /* 0 unless a table or a refused update is waiting */
	unsigned installed_ports[MOST_NODES]; /* by destination, a bit for each port in its table */
};

struct mesh_end {
	struct mesh_node *node;
	struct mesh_end *far;
	uint16_t port;
	unsigned loss_percent; /* of what leaves here */
	bool loses_updates;    /* but no PINGs or PONGs */
	/* Whether it has had a PONG for a PING that it sent after the far end's boot. */
	bool knows_far_life;
	bool table_knows_far_life; /* it had, when its table was installed */
	/* These are as in the last updates that it has sent in a session. */
	uint64_t session, sent_version;
	uint32_t serial, seqno_of_0;
};

extern struct mesh {
	enum protocol protocol;
	struct mesh_node nodes[MOST_NODES]; /* by id */
	struct mesh_end ends[2 * MOST_LINKS];
	unsigned node_count, end_count;
	unsigned longest_delay, doubled_percent, damaged_percent;
	bool is_instant; /* Otherwise a packet takes at least 1 ms. */
	unsigned longest_install_ms, refused_percent;
	uint64_t now;
	uint64_t packets[PACKET_TYPE_COUNT], update_bytes;
	uint64_t resent_updates; /* with changes that their session had sent before */
	void (*check)(void);
} mesh;

/* Settings are "key=value" words on top of the fast profile. */
void mesh_configure(unsigned id, const char *settings);
void mesh_link(unsigned one, unsigned other, uint16_t cost);
void mesh_boot(unsigned id);
void mesh_stop(unsigned id);
/* Delivers a packet at once. */
void mesh_inject(struct mesh_end *to, const uint8_t *packet);
void mesh_run(uint64_t ms);
int mesh_free(void **state);

static inline unsigned mesh_id(const struct mesh_node *node)
{
	return node - mesh.nodes;
}
