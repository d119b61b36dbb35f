/* Reads a scenario's sections, and checks that they agree with each other. */
#include "control/sim/scenario/scenario.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/file.h"
#include "common/text/parse.h"
#include "common/wire/packet.h"
#include "control/sim/scenario/syntax.h"

enum section { SECTION_NODES, SECTION_LINKS, SECTION_EVENTS, NO_SECTION };

struct reader {
	struct scenario *scenario;
	struct text_file file; /* its line number is where an error is reported */
	enum section section;
	bool declared[ID_COUNT];
	uint16_t port_count[ID_COUNT];
};

static bool within_limit(size_t count, size_t limit, const char *what, struct error *error)
{
	return count < limit || FAIL(error, "more than the limit of %zu %s", limit, what);
}

static bool add_nodes(struct reader *reader, struct words *words, struct error *error)
{
	struct scenario *scenario = reader->scenario;
	uint16_t id;

	while (!syntax_at_end(words)) {
		if (*words->rest == '(')
			return FAIL(error, "a link among the nodes; put [links] above it");
		if (!within_limit(scenario->node_count, MAX_NODES, "nodes", error) ||
		    !syntax_read_node(words, &id, error))
			return false;
		if (reader->declared[id])
			return FAIL(error, "node %u is declared twice; keep one", id);
		reader->declared[id] = true;
		*ARRAY_APPEND(scenario->nodes, scenario->node_count) = id;
	}
	return true;
}

static bool add_link(struct reader *reader, struct words *words, struct error *error)
{
	struct scenario *scenario = reader->scenario;
	struct link link = {.line = reader->file.line_number};

	if (!within_limit(scenario->link_count, MAX_LINKS, "links", error) ||
	    !syntax_read_link(words, &link, error))
		return false;
	for (int end = 0; end < 2; end++) {
		uint16_t *count = &reader->port_count[link.ends[end]];

		if (!within_limit(*count, UINT16_MAX, "links at one node", error))
			return false;
		link.ports[end] = (*count)++;
	}
	*ARRAY_APPEND(scenario->links, scenario->link_count) = link;
	return true;
}

static bool add_event(struct reader *reader, struct words *words, struct error *error)
{
	struct scenario *scenario = reader->scenario;
	struct event event = {.line = reader->file.line_number};
	const char *text = words->rest;

	if (!within_limit(scenario->event_count, MAX_EVENTS, "events", error) ||
	    !syntax_read_event(words, &event, error))
		return false;
	if (event.type == EVENT_END)
		scenario->end_ms = event.time_ms;
	event.text = must_strdup(text);
	*ARRAY_APPEND(scenario->events, scenario->event_count) = event;
	return true;
}

static bool read_line(struct reader *reader, char *line, struct error *error)
{
	static const char *const section_names[] = {"nodes", "links", "events", NULL};

	line[strcspn(line, "#")] = '\0';
	if (*line == '[') {
		char *name = strsep(&line, "]") + 1;

		if (!line)
			return FAIL(error, "the section's name lacks its \"]\"");
		if (!parse_choice(trim(name), section_names, &reader->section, error))
			return FAIL_IN(error, "bad section");
	}
	struct words words = {.rest = trim(line)};

	if (syntax_at_end(&words))
		return true;
	if (reader->section < SECTION_EVENTS && syntax_is_event(words))
		return FAIL(error, "an event among the %s; put [events] above it",
			    section_names[reader->section]);
	if (reader->section == SECTION_EVENTS && *words.rest == '(')
		return FAIL(error, "a link among the events; put [links] above it, or a time and "
				   "an event before it");
	if (reader->section == SECTION_LINKS && !words.rest[strspn(words.rest, "0123456789 \t")])
		return FAIL(error,
			    "\"%.60s\" is not a pair; write a link as in (1,2), or if these are "
			    "nodes, put [nodes] above them",
			    words.rest);
	switch (reader->section) {
	case SECTION_NODES:
		return add_nodes(reader, &words, error);
	case SECTION_LINKS:
		return add_link(reader, &words, error);
	case SECTION_EVENTS:
		return add_event(reader, &words, error);
	default:
		return FAIL(
			error,
			"\"%.60s\" is in no section; begin with [nodes], or put # before a comment",
			words.rest);
	}
}

static bool is_declared(const struct reader *reader, uint32_t id, struct error *error)
{
	return id == ALL_NODES || reader->declared[id] ||
	       FAIL(error, "node %u is not declared; add it to [nodes]", id);
}

/* Sorts by pair, whichever way round, and then by the link's index. */
static uint64_t link_key(uint32_t a, uint32_t b, uint32_t index)
{
	return (uint64_t)(SMALLER(a, b) << 16 | LARGER(a, b)) << 32 | index;
}

static int by_key(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Of parallel links, an event acts on the last. */
static bool find_link(struct event *event, const uint64_t *keys, size_t count, struct error *error)
{
	uint64_t beyond = link_key(event->ids[0], event->ids[1], UINT32_MAX);
	size_t low = 0;

	for (size_t high = count; low < high;) {
		size_t middle = (low + high) / 2;

		if (keys[middle] < beyond)
			low = middle + 1;
		else
			high = middle;
	}
	if (low == 0 || keys[low - 1] >> 32 != beyond >> 32)
		return FAIL(error, "link (%u,%u) is not declared; add it to [links]", event->ids[0],
			    event->ids[1]);
	event->link = (uint32_t)keys[low - 1];
	return true;
}

static bool check_references(struct reader *reader, struct error *error)
{
	struct scenario *scenario = reader->scenario;
	uint64_t *keys = must_calloc(scenario->link_count, sizeof(*keys));
	bool valid = true;

	for (size_t i = 0; valid && i < scenario->link_count; i++) {
		const struct link *link = &scenario->links[i];

		reader->file.line_number = link->line;
		valid = is_declared(reader, link->ends[0], error) &&
			is_declared(reader, link->ends[1], error);
		keys[i] = link_key(link->ends[0], link->ends[1], i);
	}
	qsort(keys, scenario->link_count, sizeof(*keys), by_key);
	for (size_t i = 0; valid && i < scenario->event_count; i++) {
		struct event *event = &scenario->events[i];

		reader->file.line_number = event->line;
		valid = event_is_on_link(event)
				? find_link(event, keys, scenario->link_count, error)
				: is_declared(reader, event->ids[0], error) &&
					  is_declared(reader, event->ids[1], error);
	}
	free(keys);
	return valid;
}

static bool read_file(struct reader *reader, struct error *error)
{
	for (char *line; (line = text_file_line(&reader->file, "#"));)
		if (!read_line(reader, line, error))
			return FAIL_AT_LINE(error, &reader->file);
	if (!check_references(reader, error))
		return FAIL_AT_LINE(error, &reader->file);
	return reader->scenario->node_count > 0 ||
	       FAIL(error, "%s: no nodes; list their ids under [nodes]", reader->file.path);
}

bool scenario_load(struct scenario *scenario, const char *path, struct error *error)
{
	struct reader *reader = must_calloc(1, sizeof(*reader));

	*scenario = (struct scenario){.end_ms = NO_END};
	reader->scenario = scenario;
	reader->section = NO_SECTION;
	bool valid = text_file_open(&reader->file, path, error) && read_file(reader, error);

	text_file_close(&reader->file);
	free(reader);
	if (!valid)
		scenario_free(scenario);
	return valid;
}

void scenario_free(struct scenario *scenario)
{
	for (size_t i = 0; i < scenario->event_count; i++)
		free(scenario->events[i].text);
	free(scenario->nodes);
	free(scenario->links);
	free(scenario->events);
	*scenario = (struct scenario){0};
}
