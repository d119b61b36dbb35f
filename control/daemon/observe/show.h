/* The daemon's state as JSON. Its keys are a promise to users: add, but never rename. */
#pragma once

#include <event2/buffer.h>

#include "control/daemon/router/state.h"

/* Fails if there is no such topic. */
bool show(struct daemon *daemon, const char *topic, struct evbuffer *out, struct error *error);
