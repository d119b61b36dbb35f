/* Reads the settings again while the router runs. */
#pragma once

#include <jansson.h>

#include "control/daemon/router/state.h"

/*
 * Applies what can change, and returns the names of the changed keys that need a restart. On a bad
 * file it returns NULL and changes nothing. It logs either outcome.
 */
json_t *reload(struct daemon *daemon, struct error *error);
