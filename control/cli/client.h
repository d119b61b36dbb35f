/* A connection to gsrd's management socket. */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "common/text/error.h"

struct client {
	FILE *stream;
	struct error error;
	int status;    /* the exit status that the last failure calls for */
	bool no_route; /* was its cause */
};

/* A NULL path is the default socket. */
bool client_connect(struct client *client, const char *path);
void client_close(struct client *client);

/* Takes over the array of words. Returns the result, or NULL. */
json_t *client_ask(struct client *client, json_t *words);

/* Connects, asks and closes. */
json_t *client_ask_once(struct client *client, const char *path, json_t *words);

/* Prints the last failure, and returns its exit status. */
int client_report(const struct client *client);

/* For streams, which may be silent for a long time. */
void client_wait_for_ever(struct client *client);
json_t *client_read_line(struct client *client);
