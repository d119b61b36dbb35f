/* Prometheus metrics. Their names are a promise to users: add, but never rename. */
#pragma once

#include <event2/buffer.h>

#include "control/daemon/router/state.h"

void metrics_write(struct daemon *daemon, struct evbuffer *out);
