/* JSON for the management socket, written straight into a buffer. */
#pragma once

#include <event2/buffer.h>
#include <jansson.h>

#include "control/daemon/router/state.h"
#include "control/daemon/router/tables.h"

/* Takes over the value. */
void write_json(json_t *value, struct evbuffer *out);

/* A route's members as JSON, without the braces. */
enum { ROUTE_FIELDS_SIZE = 512 };
const char *route_fields(const struct routing_settings *settings, uint16_t destination,
			 const struct route_in_use *route, char text[ROUTE_FIELDS_SIZE]);

/*
 * These lists can be megabytes. Building them with jansson would delay PONGs until neighbours timed
 * out.
 */
void list_routes(struct daemon *daemon, uint32_t first, uint32_t last, struct evbuffer *out);
void list_link_states(struct daemon *daemon, struct evbuffer *out);
