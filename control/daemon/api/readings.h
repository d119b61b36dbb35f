/* The counters as gsrctl shows them: since the last "clear counters". The metrics never go back. */
#pragma once

#include "control/daemon/state.h"

struct readings {
	struct counters counters;
	struct port_status ports[MAX_PORTS];
	struct input_losses losses[MAX_PORTS];
	struct worker_status workers[MAX_WORKERS];
};

void readings_clear(struct daemon *daemon);
void readings_clear_port(struct daemon *daemon, uint16_t port);

struct counters readings_counters(const struct daemon *daemon);
struct port_status readings_port(const struct daemon *daemon, uint16_t port);
struct input_losses readings_losses(struct daemon *daemon, uint16_t port);
struct worker_status readings_worker(const struct daemon *daemon, size_t index);
