/* The control thread: it puts its parts together, and takes them apart. */
#pragma once

#include "control/daemon/state.h"

bool daemon_start(struct daemon *daemon, struct config *config, struct event_base *events,
		  struct error *error);
void daemon_stop(struct daemon *daemon);
