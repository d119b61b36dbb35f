/*
 * The one reader of files that people write. It takes UTF-8, UTF-16 and UTF-32 with or without a
 * byte-order mark, and any line ending. Other 8-bit text is read as Windows-1252.
 */
#pragma once

#include <stdbool.h>

#include "common/error.h"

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
 * The next line in UTF-8, trimmed and without its comment, or NULL at the end. A comment begins at
 * one of `markers` that starts the line or follows white space. The line lives as long as the file.
 */
char *text_file_line(struct text_file *file, const char *markers);

/* Puts the file's name and current line before an error, and yields false. */
#define FAIL_AT_LINE(error, file) FAIL_IN(error, "%s:%u", (file)->path, (file)->line_number)
