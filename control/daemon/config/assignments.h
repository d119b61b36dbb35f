/* "key = value" pairs from the command line and the INI file, before they mean anything. */
#pragma once

#include <stddef.h>

#include "common/text/error.h"

struct assignment {
	char *key;
	char *value;
	const char *path; /* NULL for a flag */
	unsigned line;
};

struct assignments {
	struct assignment *items;
	size_t count;
};

void assignments_add(struct assignments *list, const char *key, const char *value, const char *path,
		     unsigned line);
bool assignments_read_file(struct assignments *list, const char *path, struct error *error);
void assignments_free(struct assignments *list);

/* Puts the assignment's place and key before an error, and returns false. */
bool assignment_failed(const struct assignment *assignment, struct error *error);
