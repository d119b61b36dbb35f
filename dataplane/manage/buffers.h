/*
 * The buffer pools of each NUMA node. The first is sized for the ports of the first settings. A
 * pool cannot grow, since AF_XDP has registered it, so a later port that finds too few buffers or
 * too small ones gets a further pool. Pools last until the end: a NIC may hold a buffer for ever.
 */
#pragma once

#include "dataplane/manage/state.h"

/* Of the ring from the workers to the control thread. */
unsigned buffers_inward_ring_size(const struct dataplane *dataplane);

/* The size of each node's first pool, for that number of workers. */
unsigned buffers_needed(const struct dataplane *dataplane, unsigned workers);

bool buffers_create(struct dataplane *dataplane, struct error *error);
void buffers_destroy(struct dataplane *dataplane);

/* Reserves the buffers for a port's queues, and gives each queue its pool. Hold ports_lock. */
bool buffers_claim(struct dataplane *dataplane, struct port_slot *slot, struct error *error);
void buffers_release(struct port_slot *slot);
