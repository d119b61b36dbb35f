/* The set of workers: their CPUs, their queues and their threads. */
#pragma once

#include "dataplane/state.h"

/* Before DPDK starts. */
bool crew_check_cpus(const struct dataplane_config *config, struct error *error);

/* Once DPDK runs: decides how many workers there are, and where. */
void crew_plan(struct dataplane *dataplane, const struct dataplane_config *config);

/* Once the ports are open. */
bool crew_start(struct dataplane *dataplane, struct error *error);
void crew_stop(struct dataplane *dataplane);

struct rte_ring *crew_make_ring(unsigned size, unsigned flags);
