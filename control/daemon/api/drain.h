/* The drain command. Its answer comes when the traffic has moved, and ends the connection. */
#pragma once

#include "control/daemon/api/server.h"

struct drain *drain_create(struct daemon *daemon);
void drain_free(struct drain *drain);

bool drain_begin(struct drain *drain, struct client *client, struct error *error);
void drain_end(struct drain *drain);

/* Tells a routing core that has started afresh. */
void drain_resume(struct drain *drain);

/* "no", "draining" or "drained". */
const char *drain_state(const struct drain *drain);
