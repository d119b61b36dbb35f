/* JSON for the management socket, written straight into a buffer. */
#pragma once

#include <event2/buffer.h>
#include <jansson.h>

#include "control/daemon/state.h"

/* Takes over the value. */
void write_json(json_t *value, struct evbuffer *out);

/*
 * These lists can be megabytes. Building them with jansson would delay PONGs until neighbours timed
 * out.
 */
void list_routes(struct daemon *daemon, uint32_t first, uint32_t last, struct evbuffer *out);
void list_link_states(struct daemon *daemon, struct evbuffer *out);
