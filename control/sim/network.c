#include "control/sim/network.h"

#include <stdlib.h>

#include "common/text/parse.h"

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
				.delay_us = link->from[end].delay_us,
				.jitter_us = link->from[end].jitter_us,
				.weight = link->weight,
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

static void change_end(struct link_end *end, const struct event *event)
{
	if (event->type != EVENT_CHANGE_DELAY)
		end->dead = event->type == EVENT_LINK_DYING;
	if (event->sets & SETS_DELAY)
		end->delay_us = event->values.delay_us;
	if (event->sets & SETS_JITTER)
		end->jitter_us = event->values.jitter_us;
	if (event->sets & SETS_LOSS)
		end->loss = event->values.loss;
}

bool network_change_link(struct network *network, const struct link *link,
			 const struct event *event)
{
	struct link_end *first = network_link(network, link);
	struct link_end *second = &network->ports[first->far_end];
	const bool lacked_carrier = first->lacks_carrier;

	if (!event->is_oneway || event->ids[0] == link->ends[0])
		change_end(first, event);
	if (!event->is_oneway || event->ids[0] == link->ends[1])
		change_end(second, event);
	first->lacks_carrier = second->lacks_carrier =
		first->dead && second->dead && (lacked_carrier || event->drops_carrier);
	return lacked_carrier != first->lacks_carrier;
}

static uint64_t least_delay(const struct link_end *end)
{
	return end->delay_us - SMALLER(end->jitter_us, end->delay_us);
}

/*
 * A router measures whole ms, so jitter or a fraction of a ms leaves a range of right answers. What
 * it has `measured`, if not 0, counts as far as it lies in that range.
 */
static uint32_t due_cost(const struct network *network, const struct link_end *end,
			 uint16_t measured)
{
	const struct link_end *far = &network->ports[end->far_end];
	const uint64_t mean = (uint64_t)end->delay_us + far->delay_us;
	const uint64_t least = (least_delay(end) + least_delay(far)) / US_PER_MS;
	const uint64_t most = (mean + end->jitter_us + far->jitter_us + US_PER_MS - 1) / US_PER_MS;

	if (end->weight)
		return end->weight;
	if (network->nodes[end->node].settings->count_hops)
		return 1;
	return measured && measured >= least && measured <= most ? measured
								 : LARGER(mean / US_PER_MS, 1);
}

uint32_t *network_costs(const struct network *network)
{
	const struct node *last = &network->nodes[network->node_count - 1];
	uint32_t *costs = must_calloc(last->first_port + last->port_count, sizeof(*costs));

	for (const struct node *node = network->nodes; node <= last; node++) {
		size_t count = 0;
		const struct neighbor *neighbors =
			node->router ? router_neighbors(node->router, &count) : NULL;

		for (size_t i = 0; i < count; i++)
			costs[node->first_port + neighbors[i].port] = neighbors[i].cost;
		for (size_t i = node->first_port; i < node->first_port + node->port_count; i++)
			costs[i] = due_cost(network, &network->ports[i], costs[i]);
	}
	return costs;
}

/* The cost by way of one port, going by the neighbour's own table. */
static uint32_t cost_through(const struct network *network, const uint32_t *costs, size_t index,
			     uint16_t destination)
{
	const struct link_end *end = &network->ports[index], *far = &network->ports[end->far_end];
	const struct node *neighbor = &network->nodes[far->node];
	struct route onward = {0};

	if (link_is_dead(network, end) || end->loss == 1 || far->loss == 1 || !neighbor->router ||
	    (neighbor->id != destination && !router_lookup(neighbor->router, destination, &onward)))
		return UINT32_MAX;
	return costs[index] + onward.cost;
}

/* Costs are positive, so tables that meet Bellman's equation everywhere hold the shortest paths. */
static bool route_is_best(const struct network *network, const uint32_t *costs,
			  const struct node *node, uint16_t destination)
{
	uint32_t best = UINT32_MAX;
	struct route route;

	for (size_t port = 0; port < node->port_count; port++) {
		uint32_t cost = cost_through(network, costs, node->first_port + port, destination);

		best = SMALLER(best, cost);
	}
	if (!router_lookup(node->router, destination, &route))
		return best >= node->settings->infinity;
	return route.cost == best &&
	       cost_through(network, costs, node->first_port + route.port, destination) == best;
}

bool network_is_converged(const struct network *network)
{
	const struct node *end = network->nodes + network->node_count;
	uint32_t *costs = network_costs(network);
	bool converged = true;

	for (const struct node *node = network->nodes; node < end; node++)
		for (const struct node *to = network->nodes; converged && node->router && to < end;
		     to++)
			converged = to == node || route_is_best(network, costs, node, to->id);
	free(costs);
	return converged;
}
