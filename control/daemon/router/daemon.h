/* Starting and stopping the router. */
#pragma once

#include "control/daemon/router/state.h"

bool daemon_start(struct daemon *daemon, struct config *config, struct event_base *loop,
		  struct error *error);

/* Says goodbye to the neighbours first. */
void daemon_stop(struct daemon *daemon);
