#include "control/daemon/assignments.h"

#include <stdlib.h>
#include <string.h>

#include <ini.h>

#include "common/text_file.h"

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

/* Lines reach inih trimmed, so that it does not take an indented one for a continuation. */
static char *next_line(char *buffer, int size, void *context)
{
	struct reading *reading = context;
	const char *line = text_file_line(&reading->file, "#;");

	if (!line)
		return NULL;
	if (snprintf(buffer, size, "%s\n", line) >= size) {
		reading->overlong_line = reading->file.line_number;
		return NULL;
	}
	return buffer;
}

/* Sections are only headings. */
static int take_pair(void *context, const char *section, const char *key, const char *value)
{
	struct reading *reading = context;
	size_t length = strlen(value);
	bool quoted = length >= 2 && strchr("\"'", value[0]) && value[length - 1] == value[0];
	char bare[MAX_LINE];

	snprintf(bare, sizeof(bare), "%.*s", (int)length - 2 * quoted, value + quoted);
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
