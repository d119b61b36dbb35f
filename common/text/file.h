/* The one reader of files that people write. encoding.h lists the encodings that it takes. */
#pragma once

#include <stdbool.h>

#include "common/text/error.h"

enum { MAX_TEXT_FILE_MB = 64 };

struct text_file {
	const char *path;
	unsigned line_number; /* of the line last returned */
	char *text;
	char *next;
};

bool text_file_open(struct text_file *file, const char *path, struct error *error);
void text_file_close(struct text_file *file);

/*
 * Also trims it. A comment begins at one of `markers` that starts the line or follows white space.
 */
char *strip_comment(char *line, const char *markers);

/*
 * The next line in UTF-8, trimmed and without its comment, or NULL at the end. It is valid until
 * the file is closed.
 */
char *text_file_line(struct text_file *file, const char *markers);

/* Puts the file's name and current line before an error, and yields false. */
#define FAIL_AT_LINE(error, file) FAIL_IN(error, "%s:%u", (file)->path, (file)->line_number)
