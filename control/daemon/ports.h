/* The ports as the operator sees them: their roles, their coming and going, and their carrier. */
#pragma once

#include "control/daemon/state.h"

/* Logs the first ports, and gives them their roles. */
void ports_start(struct daemon *daemon);

/* Returns the ms until it should be called again. */
unsigned ports_refresh(struct daemon *daemon);

/* Puts a change to config->port_plans into effect. */
void daemon_replan_port(struct daemon *daemon, uint16_t port);

/* It is opened in the background. Fails only if there is no number left. */
bool daemon_add_port(struct daemon *daemon, const char *description, uint16_t *port,
		     struct error *error);

/* Its static routes go with it. It is closed in the background. */
void daemon_remove_port(struct daemon *daemon, uint16_t port);
