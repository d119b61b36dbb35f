#include "control/daemon/config/assignments.h"

#include <stdlib.h>
#include <string.h>

#include <ini.h>

#include "common/text/file.h"
#include "common/text/parse.h"

enum { MAX_LINE = 4096 };

struct reading {
	struct text_file file;
	struct assignments *list;
	unsigned overlong_line;
};

void assignments_add(struct assignments *list, const char *key, const char *value, const char *path,
		     unsigned line)
{
	*ARRAY_APPEND(list->items, list->count) =
		(struct assignment){must_strdup(key), must_strdup(value), path, line};
}

void assignments_free(struct assignments *list)
{
	for (size_t i = 0; i < list->count; i++) {
		free(list->items[i].key);
		free(list->items[i].value);
	}
	free(list->items);
}

bool assignment_failed(const struct assignment *assignment, struct error *error)
{
	if (assignment->path)
		return FAIL_IN(error, "%s:%u: %.60s", assignment->path, assignment->line,
			       assignment->key);
	return FAIL_IN(error, "--%s", assignment->key);
}

/* Word processors replace quotes with U+2018, U+2019, U+201C and U+201D. */
static void straighten_quotes(char *line)
{
	for (char *mark = line; (mark = strstr(mark, "\xe2\x80")); mark++) {
		if (!mark[2] || !strchr("\x98\x99\x9c\x9d", mark[2]))
			continue;
		*mark = strchr("\x98\x99", mark[2]) ? '\'' : '"';
		memmove(mark + 1, mark + 3, strlen(mark + 3) + 1);
	}
}

/* Lines reach inih trimmed, so that it does not take an indented one for a continuation. */
static char *next_line(char *buffer, int size, void *context)
{
	struct reading *reading = context;
	char *line = text_file_line(&reading->file, "#;");

	if (!line)
		return NULL;
	straighten_quotes(line);
	/* Sections are only headings, and inih would drop a key that follows one on its line. */
	while (*line == '[' && strchr(line, ']'))
		line = strip_comment(strchr(line, ']') + 1, "#;");
	if (snprintf(buffer, size, "%s\n", line) >= size) {
		reading->overlong_line = reading->file.line_number;
		return NULL;
	}
	return buffer;
}

/*
 * A name or path may contain # or ;. In any other value, they begin a comment even after no space.
 */
static void cut_glued_comment(const struct reading *reading, const char *key, char *value)
{
	char *mark = strpbrk(value, "#;");
	struct error warning;

	if (mark && !same_key(key, "port") && !same_key(key, "host") && !same_key(key, "socket")) {
		*mark = '\0';
	} else if (mark && strncmp(value, "dpdk:", strlen("dpdk:")) != 0) {
		error_set(&warning,
			  "%s:%u: warning: \"%.60s\" is taken as part of the name; put a space "
			  "before a comment, or quote the name",
			  reading->file.path, reading->file.line_number, mark);
		error_report(&warning, 0);
	}
}

static int take_pair(void *context, const char *section, const char *key, const char *value)
{
	struct reading *reading = context;
	const char *closing = *value && strchr("\"'", *value) ? strrchr(value + 1, *value) : NULL;
	const bool quoted = closing && strchr("#;", closing[1]);
	char bare[MAX_LINE];

	snprintf(bare, sizeof(bare), "%.*s", quoted ? (int)(closing - value - 1) : MAX_LINE - 1,
		 value + quoted);
	if (!quoted)
		cut_glued_comment(reading, key, bare);
	assignments_add(reading->list, key, bare, reading->file.path, reading->file.line_number);
	return true;
}

bool assignments_read_file(struct assignments *list, const char *path, struct error *error)
{
	struct reading reading = {.list = list};

	if (!text_file_open(&reading.file, path, error))
		return false;
#if HAVE_INI_MAX_LINE
	ini_max_line = MAX_LINE;
#endif
	int bad_line = ini_parse_stream(next_line, &reading, take_pair, &reading);

	text_file_close(&reading.file);
	if (bad_line != 0)
		return FAIL(
			error,
			"%s:%d: not a setting; write \"key = value\", or begin a comment with #",
			path, bad_line);
	if (reading.overlong_line)
		return FAIL(error, "%s:%u: the line is too long; shorten it", path,
			    reading.overlong_line);
	return true;
}
