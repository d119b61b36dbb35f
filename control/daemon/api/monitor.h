/* Tells subscribers of neighbour, port and route events, a line of JSON for each. */
#pragma once

#include "control/daemon/api/server.h"

struct monitor *monitor_create(struct daemon *daemon);
void monitor_free(struct monitor *monitor);
bool monitor_subscribe(struct monitor *monitor, struct client *client, struct error *error);

void monitor_neighbor(struct monitor *monitor, const struct neighbor *neighbor, bool alive);
void monitor_port(struct monitor *monitor, uint16_t port, bool up);

/* Reports how the routes differ from the last time. */
void monitor_routes(struct monitor *monitor);
