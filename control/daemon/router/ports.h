/* The ports as the operator sees them: their settings, addition, removal and carrier. */
#pragma once

#include "control/daemon/router/state.h"

/* Logs the first ports, and gives them their roles. */
void ports_start(struct daemon *daemon);

/* Acts on whatever has changed in the data plane's ports. */
void ports_refresh(struct daemon *daemon);

size_t ports_count(const struct config *config);
bool ports_are_settled(const struct daemon *daemon);

/* Fewer than MAX_PORTS must exist. It is opened in the background. Returns its number. */
uint16_t ports_add(struct daemon *daemon, const char *name);

/* It closes in the background, and its static routes go. The caller must publish a table. */
void ports_remove(struct daemon *daemon, uint16_t port);

void ports_set_plan(struct daemon *daemon, uint16_t port, struct port_plan plan);
