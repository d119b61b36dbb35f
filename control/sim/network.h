/* The simulated routers and links, as they are at one moment. */
#pragma once

#include "control/routing/router.h"
#include "control/sim/scenario/scenario.h"

struct node {
	struct router *router; /* NULL while it is stopped */
	void *owner;	       /* the simulation, for the router's callbacks */
	const struct routing_settings *settings;
	uint32_t first_port; /* an index into network->ports */
	uint16_t id;
	uint16_t port_count;
	uint32_t boot_count;
	uint64_t table_version;
};

/* One end of a link, with what befalls the packets that leave by it. */
struct link_end {
	uint32_t far_end;
	uint16_t node; /* an index into network->nodes */
	uint16_t port;
	uint32_t delay_us, jitter_us;
	uint16_t weight; /* or 0 */
	bool dead, lacks_carrier;
	double loss;
	uint64_t last_arrival_at; /* kept only with jitter */
};

struct network {
	struct node *nodes; /* in order of id */
	size_t node_count;
	struct link_end *ports;
	uint16_t index_of[ID_COUNT];
};

void network_build(struct network *network, const struct scenario *scenario);
void network_free(struct network *network);

static inline struct node *network_node(const struct network *network, uint16_t id)
{
	return &network->nodes[network->index_of[id]];
}

/* The end at the node that was declared first. */
struct link_end *network_link(const struct network *network, const struct link *link);

/* Returns whether the carrier has gone or returned. */
bool network_change_link(struct network *network, const struct link *link,
			 const struct event *event);

/* Whether every running router has a shortest path to all that it can reach, and no other route. */
bool network_is_converged(const struct network *network);

/* The cost that each link end's router should give it. The caller frees the array. */
uint32_t *network_costs(const struct network *network);

/* A neighbour is found by a round trip, so a link that fails one way is of no use either way. */
static inline bool link_is_dead(const struct network *network, const struct link_end *end)
{
	return end->dead || network->ports[end->far_end].dead;
}

static inline void node_find_alternates(struct router *router)
{
	while (router_find_alternates(router) != ALTERNATES_CURRENT)
		;
}

/* An address made of the node's id and the port's number. */
static inline struct mac network_mac(const struct network *network, const struct link_end *end)
{
	uint16_t id = network->nodes[end->node].id;

	return (struct mac){{2, 0, id >> 8, id & 0xff, end->port >> 8, end->port & 0xff}};
}
