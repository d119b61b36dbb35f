/* Looks out for overloaded ports, stalled workers and tables that no longer fit an update. */
#pragma once

#include "control/daemon/daemon.h"

struct watch *watch_start(struct daemon *daemon);
void watch_stop(struct watch *watch);
bool watch_is_stalled(const struct watch *watch, size_t worker);
