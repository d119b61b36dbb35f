/* The lines of [nodes] and [links]. */
#include <math.h>
#include <string.h>

#include "common/text/parse.h"
#include "control/sim/scenario/names.h"
#include "control/sim/scenario/syntax.h"

enum { DEFAULT_DELAY_US = 100000, MAX_WEIGHT = 65534 };

enum { NAME, LATITUDE, LONGITUDE };

static const char *const node_keywords[] = {"name", "latitude", "longitude", NULL};

static bool has_node_attribute(struct words words)
{
	struct error ignored;
	unsigned which;

	return parse_choice(words_take(&words, "\""), node_keywords, &which, &ignored);
}

static bool read_name(struct words *words, struct declared_node *node, struct error *error)
{
	char name[NAME_SIZE];

	if (words_at_end(words))
		return FAIL(error, "the name is missing; write it as in name \"New York\"");
	if (!words_take_text(words, SPACE, name, error))
		return false;
	if (!words_at_end(words) && !has_node_attribute(*words))
		return FAIL(error,
			    "unexpected \"%.60s\" after the name; only latitude and longitude may "
			    "follow, and a name with spaces needs quotes, as in \"New York\"",
			    words->rest);
	node->name = must_strdup(name);
	return names_add(words->scenario, name, node->id, false, error);
}

static bool read_node_attributes(struct words *words, struct declared_node *node,
				 struct error *error)
{
	for (unsigned which, seen = 0; !words_at_end(words);) {
		if (!words_take_keyword(words, node_keywords, &which, &seen, error))
			return false;
		const double most = which == LATITUDE ? 90 : 180;

		if (which == NAME && !read_name(words, node, error))
			return false;
		if (which != NAME &&
		    !parse_real(words_take(words, ""), -most, most,
				which == LATITUDE ? &node->latitude : &node->longitude, error))
			return FAIL_IN(error, "bad %s", node_keywords[which]);
	}
	return true;
}

static bool read_new_id(struct words *words, uint16_t *id, struct error *error)
{
	if (*words->rest == '(')
		return FAIL(error, "a link among the nodes; put [links] above it");
	const char *word = words_take(words, ",()");

	if (!strchr("0123456789+-.,)", *word))
		return FAIL(error,
			    "bad node id: \"%.60s\" is not a number; give a router a name as in "
			    "4 name Paris",
			    word);
	if (!parse_u16(word, 0, UINT16_MAX, id, error))
		return FAIL_IN(error, "bad node id");
	return !scenario_node(words->scenario, *id) ||
	       FAIL(error, "node %u is declared twice; keep one", *id);
}

bool syntax_add_nodes(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;
	uint16_t id;

	for (bool is_first = true; !words_at_end(words); is_first = false) {
		if (!within_limit(scenario->node_count, MAX_NODES, "nodes", error) ||
		    !read_new_id(words, &id, error))
			return false;
		struct declared_node *node = ARRAY_APPEND(scenario->nodes, scenario->node_count);

		*node = (struct declared_node){.id = id, .latitude = NAN, .longitude = NAN};
		scenario->node_places[id] = scenario->node_count;
		words_accept_mark(words, ',');
		if (has_node_attribute(*words))
			return is_first ? read_node_attributes(words, node, error)
					: FAIL(error,
					       "router %u has a name or a place; give it a line of "
					       "its own",
					       id);
	}
	return true;
}

/* The first five are in the order of their SETS_ bits. The lists differ only from WEIGHT on. */
enum link_keyword { DELAY, PROB, RATE, JITTER, QUEUE, COST, WEIGHT, BACK, ONEWAY = WEIGHT };

#define VALUE_KEYWORDS "delay", "prob", "rate", "jitter", "queue", "cost"

/* A cost is accepted and unused. */
static bool read_link_value(struct words *words, enum link_keyword which,
			    struct link_attributes *attributes, struct error *error)
{
	struct link_values *values = &attributes->values;
	double cost;

	switch (which) {
	case DELAY:
		return words_take_delay(words, &values->delay_us, error);
	case PROB:
		return parse_real(words_take(words, ""), 0, 1, &values->loss, error);
	case RATE:
		return parse_bit_rate(words_take(words, ""), &values->rate, error);
	case JITTER:
		return words_take_delay(words, &values->jitter_us, error);
	case QUEUE:
		return parse_u32(words_take(words, ""), 1, MAX_QUEUE_FRAMES, &values->queue, error);
	case WEIGHT:
		return parse_u16(words_take(words, ""), 1, MAX_WEIGHT, &attributes->weight, error);
	default:
		return parse_real(words_take(words, ""), 0, 1e9, &cost, error);
	}
}

bool syntax_read_link_attributes(struct words *words, bool of_event,
				 struct link_attributes *attributes, struct error *error)
{
	static const char *const of_links[] = {VALUE_KEYWORDS, "weight", "back", NULL};
	static const char *const of_events[] = {VALUE_KEYWORDS, "oneway", NULL};
	const char *const *keywords = of_event ? of_events : of_links;
	unsigned which, seen = 0;

	*attributes = (struct link_attributes){0};
	while (!attributes->has_back && !words_at_end(words)) {
		if (!words_take_keyword(words, keywords, &which, &seen, error))
			return false;
		if (which == BACK)
			attributes->has_back = true;
		else if (of_event && which == ONEWAY)
			attributes->is_oneway = true;
		else if (!read_link_value(words, which, attributes, error))
			return FAIL_IN(error, "bad %s",
				       which == PROB ? "probability" : keywords[which]);
	}
	attributes->sets = seen & ((1U << COST) - 1);
	return true;
}

static bool read_back(struct words *words, struct link_values *values, struct error *error)
{
	struct link_attributes back;

	if (!syntax_read_link_attributes(words, false, &back, error))
		return false;
	if (back.has_back)
		return FAIL(error, "back is given twice; keep one");
	if (back.weight)
		return FAIL(error, "a weight holds for both directions; put it before \"back\"");
	link_values_change(values, back.sets, &back.values);
	return back.sets ||
	       FAIL(error, "no value follows \"back\"; add one, as in back delay 20ms");
}

/* Its ports are numbered once all links are known. */
bool syntax_add_link(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;
	struct link link = {.line = words->line, .from[0].delay_us = DEFAULT_DELAY_US};
	struct link_attributes attributes;

	if (!within_limit(scenario->link_count, MAX_LINKS, "links", error) ||
	    !words_take_pair(words, link.ends, NULL, NULL, error) ||
	    !syntax_read_link_attributes(words, false, &attributes, error))
		return false;
	link.weight = attributes.weight;
	link_values_change(&link.from[0], attributes.sets, &attributes.values);
	link.from[1] = link.from[0];
	if (attributes.has_back && !read_back(words, &link.from[1], error))
		return false;
	if (link.ends[0] == link.ends[1])
		return FAIL(error, "a link from node %u to itself; join two nodes", link.ends[0]);
	*ARRAY_APPEND(scenario->links, scenario->link_count) = link;
	return true;
}
