#include "control/sim/report/report.h"

#include <stdlib.h>

#define TREE_COLOUR "\"#1f6feb\""

/* Routing curves around the nodes takes Graphviz cubic time. */
enum { MOST_CURVED_LINKS = 80 };

/* Marks the ports by which a packet would leave, hop by hop. A loop ends with the hop count. */
static void follow(const struct network *network, const struct node *node, uint16_t destination,
		   bool *used)
{
	struct route route;

	for (size_t hops = 0; hops < network->node_count && node->router &&
			      router_lookup(node->router, destination, &route);
	     hops++) {
		const struct link_end *end = &network->ports[node->first_port + route.port];

		used[end - network->ports] = true;
		node = &network->nodes[network->ports[end->far_end].node];
	}
}

static void write_node(const struct node *node, const struct node *root, FILE *out)
{
	struct route route;

	fprintf(out, "\t%u [", node->id);
	if (!node->router)
		fputs("style=dashed, color=red", out);
	else if (node == root)
		fputs("style=filled, fillcolor=" TREE_COLOUR ", fontcolor=white", out);
	else if (root->router && router_lookup(root->router, node->id, &route))
		fprintf(out, "label=\"%u\\n(%u)\"", node->id, route.cost);
	fputs("];\n", out);
}

static void write_link(const struct simulation *simulation, const struct link *link,
		       const bool *used, FILE *out)
{
	const struct network *network = &simulation->network;
	const struct link_end *end = network_link(network, link);
	bool forward = used[end - network->ports], back = used[end->far_end];

	fprintf(out, "\t%u -- %u [label=\" %u \"", link->ends[0], link->ends[1],
		link_end_cost(end, &simulation->options.settings));
	if (forward || back)
		fprintf(out, ", dir=%s, penwidth=2.5, color=" TREE_COLOUR,
			forward && back ? "both"
			: forward	? "forward"
					: "back");
	if (end->dead)
		fputs(", style=dashed, color=red", out);
	fputs("];\n", out);
}

void picture_write(const struct simulation *simulation, uint16_t root, FILE *out)
{
	const struct network *network = &simulation->network;
	const struct scenario *scenario = simulation->scenario;
	bool *used = must_calloc(2 * scenario->link_count, sizeof(*used));

	fprintf(out,
		"// gsr-sim picture, format 1\ngraph gsr {\n"
		"\tlabel=\"Shortest paths from router %u, with costs\";\n"
		"\tfontname=sans; layout=neato; overlap=false; splines=%s;\n"
		"\tnode [shape=circle, fontname=sans, fontsize=11];\n"
		"\tedge [color=gray60, fontname=sans, fontsize=10, len=1.6];\n",
		root, scenario->link_count <= MOST_CURVED_LINKS ? "true" : "false");
	for (size_t i = 0; i < network->node_count; i++) {
		follow(network, network_node(network, root), network->nodes[i].id, used);
		write_node(&network->nodes[i], network_node(network, root), out);
	}
	for (size_t i = 0; i < scenario->link_count; i++)
		write_link(simulation, &scenario->links[i], used, out);
	fputs("}\n", out);
	free(used);
}
