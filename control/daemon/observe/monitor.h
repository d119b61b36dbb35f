/* Writes neighbour, port and route events, a line of JSON for each. */
#pragma once

#include "control/daemon/observe/sink.h"
#include "control/daemon/router/state.h"

bool monitor_add(struct daemon *daemon, struct sink sink, struct error *error);
void monitor_remove(struct daemon *daemon, void *sink_context);
