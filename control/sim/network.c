#include "control/sim/network.h"

#include <stdlib.h>

static int by_id(const void *a, const void *b)
{
	return ((const struct node *)a)->id - ((const struct node *)b)->id;
}

static uint32_t port_index(const struct network *network, const struct link *link, int end)
{
	return network_node(network, link->ends[end])->first_port + link->ports[end];
}

static void add_nodes(struct network *network, const struct scenario *scenario)
{
	struct node *nodes = network->nodes = must_calloc(scenario->node_count, sizeof(*nodes));

	network->node_count = scenario->node_count;
	for (size_t i = 0; i < scenario->node_count; i++)
		nodes[i].id = scenario->nodes[i].id;
	qsort(nodes, network->node_count, sizeof(*nodes), by_id);
	for (size_t i = 0; i < network->node_count; i++)
		network->index_of[nodes[i].id] = i;
	for (size_t i = 0; i < 2 * scenario->link_count; i++)
		network_node(network, scenario->links[i / 2].ends[i % 2])->port_count++;
	for (size_t i = 1; i < network->node_count; i++)
		nodes[i].first_port = nodes[i - 1].first_port + nodes[i - 1].port_count;
}

void network_build(struct network *network, const struct scenario *scenario)
{
	add_nodes(network, scenario);
	network->ports = must_calloc(2 * scenario->link_count, sizeof(*network->ports));
	for (size_t i = 0; i < scenario->link_count; i++) {
		const struct link *link = &scenario->links[i];

		for (int end = 0; end < 2; end++)
			network->ports[port_index(network, link, end)] = (struct link_end){
				.far_end = port_index(network, link, !end),
				.node = network->index_of[link->ends[end]],
				.port = link->ports[end],
				.delay_ms = (link->from[end].delay_us + 500) / 1000,
				.loss = link->from[end].loss,
			};
	}
}

void network_free(struct network *network)
{
	for (size_t i = 0; i < network->node_count; i++)
		router_free(network->nodes[i].router);
	free(network->nodes);
	free(network->ports);
}

struct link_end *network_link(const struct network *network, const struct link *link)
{
	return &network->ports[port_index(network, link, 0)];
}

bool network_change_link(struct network *network, const struct link *link,
			 const struct event *event)
{
	const bool lacked_carrier = network_link(network, link)->lacks_carrier;

	for (int side = 0; side < 2; side++) {
		struct link_end *end = &network->ports[port_index(network, link, side)];

		if (event->type != EVENT_CHANGE_DELAY)
			end->dead = event->type == EVENT_LINK_DYING;
		end->lacks_carrier = end->dead && (lacked_carrier || event->drops_carrier);
		if (event->sets & SETS_DELAY)
			end->delay_ms = (event->values.delay_us + 500) / 1000;
		if (event->sets & SETS_LOSS)
			end->loss = event->values.loss;
	}
	return lacked_carrier != network_link(network, link)->lacks_carrier;
}

/* The cost by way of one port, going by the neighbour's own table. */
static uint32_t cost_through(const struct network *network, const struct link_end *end,
			     uint16_t destination, const struct routing_settings *settings)
{
	const struct node *neighbor = &network->nodes[network->ports[end->far_end].node];
	struct route onward = {0};

	if (end->dead || end->loss == 1 || !neighbor->router ||
	    (neighbor->id != destination && !router_lookup(neighbor->router, destination, &onward)))
		return UINT32_MAX;
	return link_end_cost(end, settings) + onward.cost;
}

/* Costs are positive, so tables that meet Bellman's equation everywhere hold the shortest paths. */
static bool route_is_best(const struct network *network, const struct node *node,
			  uint16_t destination, const struct routing_settings *settings)
{
	const struct link_end *ports = &network->ports[node->first_port];
	uint32_t best = UINT32_MAX;
	struct route route;

	for (size_t port = 0; port < node->port_count; port++) {
		uint32_t cost = cost_through(network, &ports[port], destination, settings);

		best = SMALLER(best, cost);
	}
	if (!router_lookup(node->router, destination, &route))
		return best >= settings->infinity;
	return route.cost == best &&
	       cost_through(network, &ports[route.port], destination, settings) == best;
}

bool network_is_converged(const struct network *network, const struct routing_settings *settings)
{
	const struct node *end = network->nodes + network->node_count;

	for (const struct node *node = network->nodes; node < end; node++)
		for (const struct node *to = network->nodes; node->router && to < end; to++)
			if (to != node && !route_is_best(network, node, to->id, settings))
				return false;
	return true;
}
