/* Reads a scenario's sections, and checks that they agree with each other. */
#include "control/sim/scenario/scenario.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/file.h"
#include "common/text/parse.h"
#include "common/wire/packet.h"
#include "control/sim/scenario/names.h"
#include "control/sim/scenario/syntax.h"

enum section { NODES, LINKS, SETTINGS, HOSTS, PROGRAMS, EVENTS, NO_SECTION };

static const char *const section_names[] = {"nodes",	"links",  "settings", "hosts",
					    "programs", "events", NULL};

/* Sections may come in any order, so names are gathered in passes before the one that uses them. */
enum pass { FOR_ROUTERS, FOR_HOSTS, FOR_THE_REST, PASS_COUNT };

static const struct {
	enum pass pass;
	bool (*add)(struct words *words, struct error *error);
} sections[] = {
	[NODES] = {FOR_ROUTERS, syntax_add_nodes},
	[LINKS] = {FOR_THE_REST, syntax_add_link},
	[SETTINGS] = {FOR_THE_REST, syntax_add_setting},
	[HOSTS] = {FOR_HOSTS, syntax_add_attachment},
	[PROGRAMS] = {FOR_THE_REST, syntax_add_program},
	[EVENTS] = {FOR_THE_REST, syntax_add_event},
	[NO_SECTION] = {FOR_ROUTERS, NULL},
};

struct reader {
	struct scenario *scenario;
	struct text_file file; /* its line number is where an error is reported */
	enum section section;
	uint16_t port_count[ID_COUNT];
};

/* A forgotten heading is a likelier mistake than whatever the section's own syntax would report. */
static bool check_section(enum section section, struct words words, struct error *error)
{
	enum event_type type;

	if (section == NO_SECTION)
		return FAIL(
			error,
			"\"%.60s\" is in no section; begin with [nodes], or put # before a comment",
			words.rest);
	if (section != EVENTS && syntax_is_event(words, &type))
		return FAIL(error, "an event among the %s; put [events] above it",
			    section_names[section]);
	if (section > LINKS && *words.rest == '(')
		return FAIL(error, "a link among the %s; put [links] above it%s",
			    section_names[section],
			    section == EVENTS ? ", or a time and an event before it" : "");
	if (section == LINKS && !words.rest[strspn(words.rest, "0123456789 \t")])
		return FAIL(error,
			    "\"%.60s\" is not a pair; write a link as in (1,2), or if these are "
			    "nodes, put [nodes] above them",
			    words.rest);
	if (section == SETTINGS || section == HOSTS || section == PROGRAMS)
		return true;
	if (words_accept(&words, "host") || words_accept(&words, "outside"))
		return FAIL(error, "a host among the %s; put [hosts] above it",
			    section_names[section]);
	if (words_accept(&words, "seed") || words.rest[strcspn(words.rest, SPACE ":(")] == ':')
		return FAIL(error, "a setting among the %s; put [settings] above it",
			    section_names[section]);
	return true;
}

static bool read_heading(struct reader *reader, char **line, struct error *error)
{
	char *name = *line + 1, *end = name + strcspn(name, "]#");

	if (*end != ']')
		return FAIL(error, "the section's name lacks its \"]\"");
	*end = '\0';
	*line = end + 1;
	return parse_choice(trim(name), section_names, &reader->section, error) ||
	       FAIL_IN(error, "bad section");
}

static bool read_line(struct reader *reader, enum pass pass, char *line, struct error *error)
{
	enum event_type type;

	if (*line == '[' && !read_heading(reader, &line, error))
		return false;
	if (sections[reader->section].pass != pass)
		return true;
	struct words words = {
		.scenario = reader->scenario, .line = reader->file.line_number, .rest = line};

	/* A command's comments are the shell's business. */
	const bool has_command = reader->section == PROGRAMS
					 ? line[strspn(line, SPACE)] != '#'
					 : syntax_is_event(words, &type) && type == EVENT_EXEC;

	if (!has_command)
		words_cut_comment(line);
	words.rest = trim(line);
	return words_at_end(&words) || (check_section(reader->section, words, error) &&
					sections[reader->section].add(&words, error));
}

/* Taking lines cuts the text up, so each pass has a copy. */
static bool read_pass(struct reader *reader, enum pass pass, struct error *error)
{
	char *copy = must_strdup(reader->file.text);
	bool valid = true;

	reader->file.next = copy;
	reader->file.line_number = 0;
	reader->section = NO_SECTION;
	for (char *line; valid && (line = text_file_line(&reader->file, ""));)
		valid = read_line(reader, pass, line, error);
	free(copy);
	return valid;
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

static size_t count_below(uint64_t key, const uint64_t *keys, size_t count)
{
	size_t low = 0;

	for (size_t high = count; low < high;) {
		size_t middle = (low + high) / 2;

		if (keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool find_link(struct event *event, const uint64_t *keys, size_t count, struct error *error)
{
	const uint32_t a = event->ids[0], b = event->ids[1];
	const size_t first = count_below(link_key(a, b, 0), keys, count);
	const size_t found = count_below(link_key(a, b, UINT32_MAX), keys, count) - first;

	if (found == 0)
		return FAIL(error, "link (%u,%u) is not declared; add it to [links]", a, b);
	if (event->parallel > found)
		return FAIL(error,
			    "(%u,%u) has no link number %u; its links count from 1 to %zu, in the "
			    "order of [links]",
			    a, b, event->parallel, found);
	event->link = (uint32_t)keys[first + (event->parallel ? event->parallel : found) - 1];
	return true;
}

static bool take_port(struct reader *reader, struct link *link, int end, struct error *error)
{
	uint16_t *count = &reader->port_count[link->ends[end]];

	if (!names_check_declared(reader->scenario, link->ends[end], error) ||
	    !within_limit(*count, UINT16_MAX, "links at one node", error))
		return false;
	link->ports[end] = (*count)++;
	return true;
}

static bool is_declared(const struct scenario *scenario, uint32_t id, struct error *error)
{
	return id == ALL_NODES || names_check_declared(scenario, id, error);
}

static bool resolve_references(struct reader *reader, struct error *error)
{
	struct scenario *scenario = reader->scenario;
	uint64_t *keys = must_calloc(scenario->link_count, sizeof(*keys));
	bool valid = true;

	for (size_t i = 0; valid && i < scenario->link_count; i++) {
		struct link *link = &scenario->links[i];

		reader->file.line_number = link->line;
		valid = take_port(reader, link, 0, error) && take_port(reader, link, 1, error);
		keys[i] = link_key(link->ends[0], link->ends[1], i);
	}
	qsort(keys, scenario->link_count, sizeof(*keys), by_key);
	for (size_t i = 0; valid && i < scenario->event_count; i++) {
		struct event *event = &scenario->events[i];

		reader->file.line_number = event->line;
		valid = event_is_on_link(event)
				? find_link(event, keys, scenario->link_count, error)
				: is_declared(scenario, event->ids[0], error) &&
					  is_declared(scenario, event->ids[1], error);
	}
	free(keys);
	return valid;
}

static bool read_file(struct reader *reader, struct error *error)
{
	for (enum pass pass = 0; pass < PASS_COUNT; pass++)
		if (!read_pass(reader, pass, error))
			return FAIL_AT_LINE(error, &reader->file);
	if (!resolve_references(reader, error))
		return FAIL_AT_LINE(error, &reader->file);
	return reader->scenario->node_count > 0 ||
	       FAIL(error, "%s: no nodes; list their ids under [nodes]", reader->file.path);
}

bool scenario_load(struct scenario *scenario, const char *path, struct error *error)
{
	struct reader *reader = must_calloc(1, sizeof(*reader));

	*scenario = (struct scenario){
		.end_ms = NO_END,
		.node_places = must_calloc(ID_COUNT, sizeof(*scenario->node_places)),
		.names = must_have(json_object()),
	};
	reader->scenario = scenario;
	bool valid = text_file_open(&reader->file, path, error) && read_file(reader, error);

	text_file_close(&reader->file);
	free(reader);
	if (!valid)
		scenario_free(scenario);
	return valid;
}

void scenario_free(struct scenario *scenario)
{
	for (size_t i = 0; i < scenario->node_count; i++) {
		free(scenario->nodes[i].name);
		free(scenario->nodes[i].command);
	}
	for (size_t i = 0; i < scenario->event_count; i++)
		free(scenario->events[i].text);
	for (size_t i = 0; i < scenario->setting_count; i++) {
		free(scenario->settings[i].key);
		free(scenario->settings[i].value);
	}
	for (size_t i = 0; i < scenario->attachment_count; i++)
		free(scenario->attachments[i].name);
	free(scenario->nodes);
	free(scenario->links);
	free(scenario->events);
	free(scenario->settings);
	free(scenario->attachments);
	free(scenario->node_places);
	json_decref(scenario->names);
	*scenario = (struct scenario){0};
}
