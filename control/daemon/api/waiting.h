/* Requests that are answered when an event says that their work is done. */
#pragma once

#include <jansson.h>

#include "control/daemon/api/server.h"

/* The answer is the port's number, or why it did not open. */
void wait_for_new_port(struct daemon *daemon, struct client *client, uint16_t port);

/* Takes over the result, and sends it once no port is being added or removed. */
void wait_for_ports(struct daemon *daemon, struct client *client, json_t *result);

typedef void counter_reader(struct daemon *daemon, struct evbuffer *result);

/*
 * Runs `read` once the counters include all that the kernel has forwarded so far. If they do
 * already, it runs `read` into `result` now and returns false. Otherwise it returns true, and the
 * client is answered later.
 */
bool wait_for_counters(struct daemon *daemon, struct client *client, counter_reader *read,
		       struct evbuffer *result);

/* The answer also ends the connection. It fails if too many clients wait already. */
bool wait_for_drain(struct client *client, struct error *error);
