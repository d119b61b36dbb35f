/* The daemon's state as JSON. Its keys are a promise to users: add, but never rename. */
#pragma once

#include <jansson.h>

#include "control/daemon/daemon.h"

/* NULL if there is no such topic. */
json_t *show(struct daemon *daemon, const char *topic, struct error *error);
