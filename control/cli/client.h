/* A connection to gsrd's management socket. */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "common/error.h"

struct client {
	FILE *stream;
	struct error error;
	int status; /* the exit status that the last failure calls for */
};

/* A NULL path is the default socket. */
bool client_connect(struct client *client, const char *path);
void client_close(struct client *client);

/* Takes over the array of words. Returns the result, or NULL. */
json_t *client_ask(struct client *client, json_t *words);
