/* Which queues of which ports are a worker's. */
#pragma once

#include "dataplane/worker/worker.h"

/* Whether the control thread has changed the set of ports since attach_ports(). */
static inline bool attach_is_due(const struct worker *worker)
{
	return atomic_load_explicit(&worker->ports_version, memory_order_relaxed) !=
	       atomic_load_explicit(&worker->ports_seen, memory_order_relaxed);
}

/* The worker must have no frame in hand. */
void attach_ports(struct worker *worker);
