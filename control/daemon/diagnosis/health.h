/* Looks out for overloaded ports, stalled workers and tables that no longer fit an update. */
#pragma once

#include "control/daemon/state.h"

struct health *health_start(struct daemon *daemon);
void health_stop(struct health *health);
bool health_is_stalled(const struct health *health, size_t worker);
