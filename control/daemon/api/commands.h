/* What the management requests do. */
#pragma once

#include "control/daemon/api/server.h"

enum { MAX_WORDS = 8 };

struct request {
	struct daemon *daemon;
	struct client *client;
	const char *words[MAX_WORDS + 1]; /* ends with NULL */
	struct evbuffer *result;	  /* JSON; left empty, it stands for {} */
	bool is_answered_later;
	/* If it fails: */
	struct error error;
	int status;
	const char *drop_reason; /* or NULL */
};

struct command {
	const char *name;
	size_t fewest_words, most_words;
	const char *usage;
	bool (*run)(struct request *request);
};

enum { COMMAND_COUNT = 14 };

extern const struct command commands[COMMAND_COUNT];
