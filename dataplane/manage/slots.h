/* gsrd as the owner of its ports: their numbers, their buffers and their threads. */
#pragma once

#include "dataplane/manage/state.h"

/* Numbers and inspects the ports in the settings, before DPDK starts. */
bool slots_inspect_first(struct dataplane *dataplane, struct error *error);

/* Starts their threads, and waits until those whose devices are there are open. */
bool slots_open_first(struct dataplane *dataplane, struct error *error);

/* Collects the threads that have ended, and starts those of new ports. It never waits. */
void slots_advance(struct dataplane *dataplane);

/* Once the workers have stopped. */
void slots_end(struct dataplane *dataplane);

/* links.c. The host interface's MTU: what every port carries, and the workers' buffers hold. */
uint16_t links_lowest_mtu(const struct dataplane *dataplane);
