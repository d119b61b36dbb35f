/*
 * People indent these files in every way, so a line is known by its words alone: a router's line
 * has a network name after the id, and a link's line has a number or nothing.
 */
#include "control/sim/console/infile.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/file.h"
#include "common/text/parse.h"
#include "common/wire/packet.h"
#include "control/sim/scenario/scenario.h"

#define SPACE " \t\f\v"
#define ROUTER_LINE_HINT "if the line is a router's, its network's name must not be a plain number"

struct reader {
	struct infile *infile;
	struct text_file file; /* its line number is where an error is reported */
	size_t link_count;
};

static void warn(const struct reader *reader, struct error *warning)
{
	error_prefix(warning, "%s:%u: warning", reader->file.path, reader->file.line_number);
	error_report(warning, 0);
}

static bool add_router(struct reader *reader, uint64_t id, const char *network, const char *extra,
		       struct error *error)
{
	struct infile *infile = reader->infile;

	if (infile->router_count == MAX_NODES)
		return FAIL(error, "more than the limit of %d routers", MAX_NODES);
	if (*extra) {
		error_set(error, "\"%.60s\" after the network's name is ignored", extra);
		warn(reader, error);
	}
	*ARRAY_APPEND(infile->routers, infile->router_count) = (struct infile_router){
		.id = id, .network = must_strdup(network), .line = reader->file.line_number};
	make_printable(infile->routers[infile->router_count - 1].network);
	return true;
}

static bool add_link(struct reader *reader, uint64_t id, const char *cost, const char *extra,
		     struct error *error)
{
	struct infile_link link = {
		.to_id = id, .cost = 1, .has_cost = cost != NULL, .line = reader->file.line_number};

	if (reader->infile->router_count == 0)
		return FAIL(error,
			    "a link comes before any router; begin with a router's id and its "
			    "network's name, which must not be a plain number");
	if (reader->link_count++ == MAX_LINKS)
		return FAIL(error, "more than the limit of %d links", MAX_LINKS);
	if (cost && !parse_u16(cost, 1, INFINITE_COST - 1, &link.cost, error))
		return FAIL(
			error,
			"bad cost: \"%.60s\" is not a whole number from 1 to %d; " ROUTER_LINE_HINT,
			cost, INFINITE_COST - 1);
	if (*extra)
		return FAIL(error, "unexpected \"%.60s\"; a link is an id and a cost", extra);
	struct infile_router *router = &reader->infile->routers[reader->infile->router_count - 1];

	*ARRAY_APPEND(router->links, router->link_count) = link;
	return true;
}

static bool read_line(struct reader *reader, char *line, struct error *error)
{
	char *rest;
	const char *first = strtok_r(line, SPACE, &rest), *second = strtok_r(NULL, SPACE, &rest);
	uint64_t id;

	if (!parse_integer(first, 0, INT64_MAX, &id, error))
		return FAIL_IN(error, "bad router id");
	if (second &&
	    second[strspn(second, "+-") + strspn(second + strspn(second, "+-"), "0123456789")])
		return add_router(reader, id, second, trim(rest), error);
	return add_link(reader, id, second, trim(rest), error);
}

/* Routers and links both begin with an id. */
static int by_id(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

const struct infile_router *infile_find(const struct infile *infile, uint64_t id)
{
	return bsearch(&id, infile->routers, infile->router_count, sizeof(*infile->routers), by_id);
}

static bool sort_routers(struct reader *reader, struct error *error)
{
	struct infile_router *routers = reader->infile->routers;

	qsort(routers, reader->infile->router_count, sizeof(*routers), by_id);
	for (size_t i = 0; i < reader->infile->router_count; i++) {
		if (routers[i].links)
			qsort(routers[i].links, routers[i].link_count, sizeof(struct infile_link),
			      by_id);
		if (i == 0 || routers[i].id != routers[i - 1].id)
			continue;
		reader->file.line_number = LARGER(routers[i].line, routers[i - 1].line);
		return FAIL(error,
			    "router %" PRIu64 " is declared here and on line %u; if one of them is "
			    "a link, its cost must be a whole number",
			    routers[i].id, SMALLER(routers[i].line, routers[i - 1].line));
	}
	return true;
}

/* Such a router's line was taken for a link, and other errors would only follow from that. */
static bool check_numeric_names(struct reader *reader, struct error *error)
{
	const struct infile *infile = reader->infile;
	const struct infile_link *suspect = NULL;

	/* Links to it have the same form, and their costs are likely to be the smaller numbers. */
	for (const struct infile_router *from = infile->routers;
	     from < infile->routers + infile->router_count; from++)
		for (size_t i = 0; i < from->link_count; i++)
			if (from->links[i].has_cost && !infile_find(infile, from->links[i].to_id) &&
			    (!suspect || from->links[i].cost > suspect->cost))
				suspect = &from->links[i];
	if (!suspect)
		return true;
	reader->file.line_number = suspect->line;
	return FAIL(error,
		    "router %" PRIu64
		    " is not declared, and this line is read as a link to it at cost %u; give it a "
		    "line with its network's name, which must not be a plain number",
		    suspect->to_id, suspect->cost);
}

static bool connect_link(struct reader *reader, const struct infile_router *from,
			 struct infile_link *link, struct error *error)
{
	const struct infile_router *to = infile_find(reader->infile, link->to_id);

	reader->file.line_number = link->line;
	if (!to)
		return FAIL(error,
			    "router %" PRIu64
			    " is not declared; give it a line with its network's name",
			    link->to_id);
	if (to == from)
		return FAIL(error,
			    "a link from router %" PRIu64 " to itself; remove it, or if the line "
			    "is a router's, name its network",
			    link->to_id);
	if (link > from->links && link[-1].to_id == link->to_id)
		return FAIL(error, "the link to %" PRIu64 " is also on line %u; keep one",
			    link->to_id, link[-1].line);
	const struct infile_link *back =
		to->links ? bsearch(&from->id, to->links, to->link_count, sizeof(*link), by_id)
			  : NULL;

	link->to = to - reader->infile->routers;
	link->return_link = back ? (int)(back - to->links) : -1;
	return true;
}

static void warn_of_one_way_links(struct reader *reader, const struct infile_router *router)
{
	struct error warning;

	for (size_t i = 0; i < router->link_count; i++) {
		if (router->links[i].return_link >= 0)
			continue;
		reader->file.line_number = router->links[i].line;
		error_set(&warning,
			  "router %" PRIu64 " lists no link back, so %" PRIu64 " will never hear "
			  "from it and lose this link",
			  router->links[i].to_id, router->id);
		warn(reader, &warning);
	}
}

static bool read_file(struct reader *reader, struct error *error)
{
	struct infile *infile = reader->infile;

	for (char *line; (line = text_file_line(&reader->file, "#"));) {
		line[strcspn(line, "#")] = '\0';
		if (*line && !read_line(reader, line, error))
			return FAIL_AT_LINE(error, &reader->file);
	}
	if (infile->router_count == 0)
		return FAIL(error, "%s: no routers; add lines such as \"0 155.246.80\"",
			    reader->file.path);
	if (!sort_routers(reader, error) || !check_numeric_names(reader, error))
		return FAIL_AT_LINE(error, &reader->file);
	for (size_t i = 0; i < infile->router_count; i++)
		for (size_t j = 0; j < infile->routers[i].link_count; j++)
			if (!connect_link(reader, &infile->routers[i], &infile->routers[i].links[j],
					  error))
				return FAIL_AT_LINE(error, &reader->file);
	for (size_t i = 0; i < infile->router_count; i++)
		warn_of_one_way_links(reader, &infile->routers[i]);
	return true;
}

bool infile_load(struct infile *infile, const char *path, struct error *error)
{
	struct reader reader = {.infile = infile};

	*infile = (struct infile){0};
	bool valid = text_file_open(&reader.file, path, error) && read_file(&reader, error);

	text_file_close(&reader.file);
	if (!valid)
		infile_free(infile);
	return valid;
}

void infile_free(struct infile *infile)
{
	for (size_t i = 0; i < infile->router_count; i++) {
		free(infile->routers[i].network);
		free(infile->routers[i].links);
	}
	free(infile->routers);
	*infile = (struct infile){0};
}
