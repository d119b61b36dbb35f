/* The counters as gsrctl shows them: since the last "clear counters". Clearing does not reset the
 * metrics. */
#pragma once

#include "control/daemon/router/state.h"

void readings_start(struct daemon *daemon);
void readings_clear(const struct daemon *daemon);

struct counters readings_counters(const struct daemon *daemon);
struct port_status readings_port(const struct daemon *daemon, uint16_t port);
struct input_losses readings_losses(const struct daemon *daemon, uint16_t port);
struct worker_status readings_worker(const struct daemon *daemon, size_t index);
