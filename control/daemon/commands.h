/* What the management requests do. */
#pragma once

#include <jansson.h>

#include "control/daemon/server.h"

enum { MAX_WORDS = 8 };

struct request {
	struct daemon *daemon;
	struct client *client;
	const char *words[MAX_WORDS + 1]; /* ends with NULL */
	/* If it fails: */
	struct error error;
	int status;
	const char *drop_reason; /* or NULL */
};

struct command {
	const char *name;
	size_t fewest_words, most_words;
	const char *usage;
	json_t *(*run)(struct request *request); /* NULL if it fails */
};

enum { COMMAND_COUNT = 11 };

extern const struct command commands[COMMAND_COUNT];
