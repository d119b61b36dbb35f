#include "control/sim/report/report.h"

#include <stdlib.h>

#include "control/sim/scenario/names.h"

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

/* For the inside of a Graphviz string, where '&' would begin an entity. */
static void write_label(const struct scenario *scenario, uint16_t id, FILE *out)
{
	char text[NAME_SIZE];

	for (const char *c = names_label(scenario, id, text); *c; c++)
		fprintf(out, "%s%c%s", *c == '"' || *c == '\\' ? "\\" : "", *c,
			*c == '&' ? "amp;" : "");
}

static void write_node(const struct scenario *scenario, const struct node *node,
		       const struct node *root, FILE *out)
{
	const bool is_named = scenario_node(scenario, node->id)->name != NULL;
	struct route route;
	const bool has_cost = node->router && node != root && root->router &&
			      router_lookup(root->router, node->id, &route);

	fprintf(out, "\t%u [", node->id);
	if (!node->router)
		fputs("style=dashed, color=red", out);
	else if (node == root)
		fputs("style=filled, fillcolor=" TREE_COLOUR ", fontcolor=white", out);
	if (is_named)
		fprintf(out, "%sshape=ellipse, ", !node->router || node == root ? ", " : "");
	if (is_named || has_cost) {
		fputs("label=\"", out);
		write_label(scenario, node->id, out);
		if (has_cost)
			fprintf(out, "\\n(%u)", route.cost);
		fputc('"', out);
	}
	fputs("];\n", out);
}

static void write_link(const struct network *network, const struct link *link,
		       const uint32_t *costs, const bool *used, FILE *out)
{
	const struct link_end *end = network_link(network, link);
	bool forward = used[end - network->ports], back = used[end->far_end];

	fprintf(out, "\t%u -- %u [label=\" %u \"", link->ends[0], link->ends[1],
		costs[end - network->ports]);
	if (forward || back)
		fprintf(out, ", dir=%s, penwidth=2.5, color=" TREE_COLOUR,
			forward && back ? "both"
			: forward	? "forward"
					: "back");
	if (link_is_dead(network, end))
		fputs(", style=dashed, color=red", out);
	fputs("];\n", out);
}

void picture_write(const struct simulation *simulation, uint16_t root, FILE *out)
{
	const struct network *network = &simulation->network;
	const struct scenario *scenario = simulation->scenario;
	bool *used = must_calloc(2 * scenario->link_count, sizeof(*used));
	uint32_t *costs = network_costs(network);

	fputs("// gsr-sim picture, format 1\ngraph gsr {\n\tlabel=\"Shortest paths from router ",
	      out);
	write_label(scenario, root, out);
	fprintf(out,
		", with costs\";\n"
		"\tfontname=sans; layout=neato; overlap=false; splines=%s;\n"
		"\tnode [shape=circle, fontname=sans, fontsize=11];\n"
		"\tedge [color=gray60, fontname=sans, fontsize=10, len=1.6];\n",
		scenario->link_count <= MOST_CURVED_LINKS ? "true" : "false");
	for (size_t i = 0; i < network->node_count; i++) {
		follow(network, network_node(network, root), network->nodes[i].id, used);
		write_node(scenario, &network->nodes[i], network_node(network, root), out);
	}
	for (size_t i = 0; i < scenario->link_count; i++)
		write_link(network, &scenario->links[i], costs, used, out);
	fputs("}\n", out);
	free(costs);
	free(used);
}
