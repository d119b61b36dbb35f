/* The set of workers: their CPUs, their queues and their threads. */
#pragma once

#include "dataplane/manage/state.h"

/* Before DPDK starts. */
bool workers_check_cpus(const struct dataplane_config *config, struct error *error);

/* Once DPDK runs: decides how many workers there are, and where. */
void workers_plan(struct dataplane *dataplane, const struct dataplane_config *config);

/* Before the ports start threads of their own: they and the control thread keep off these CPUs. */
void workers_reserve_cpus(const struct dataplane *dataplane);

/* Once the ports are open. */
bool workers_start(struct dataplane *dataplane, struct error *error);
void workers_stop(struct dataplane *dataplane);

/* Once the ports have ended too. */
void workers_free(struct dataplane *dataplane);

void workers_wake(struct dataplane *dataplane);

/* Whether the RCU grace period that began with this token has ended. It does not wait. */
bool workers_have_passed(struct dataplane *dataplane, uint64_t token);

/*
 * Has the workers take that many queues of a port, or with 0 give them up, and waits for an RCU
 * grace period. It is for the port's own thread.
 */
void workers_share_port(struct dataplane *dataplane, uint16_t index, unsigned queues);

struct rte_ring *make_ring(unsigned size, unsigned flags);
