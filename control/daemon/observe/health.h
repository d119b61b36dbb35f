/* Warns of stalled workers, and of a table that no longer fits an update. */
#pragma once

#include "control/daemon/router/state.h"

void health_start(struct daemon *daemon);
bool health_is_stalled(size_t worker);
