/*
 * Ports open and close in the background. A client that asked for that is answered when it is done.
 */
#pragma once

#include <jansson.h>

#include "control/daemon/api/server.h"

struct port_changes *port_changes_create(struct daemon *daemon);
void port_changes_free(struct port_changes *changes);

/* The answer is the port's number. If it fails to open, it is removed and the answer says why. */
void port_changes_await_new(struct port_changes *changes, struct client *client, uint16_t port);

/* Takes over the result, and sends it once no port is changing. */
void port_changes_await_all(struct port_changes *changes, struct client *client, json_t *result);

/* After each dataplane_refresh_links(). */
void port_changes_look(struct port_changes *changes);
