/* The steps of bringing up a program's ports that concern all of them. */
#pragma once

#include "dataplane/ports/port.h"

bool ports_inspect(struct port *ports, const struct dataplane_config *config, struct error *error);

bool port_fail_as_alias(size_t other, struct error *error);

/* Whether DPDK, as it was started, can drive a port that has been inspected. */
bool port_suits_eal(const struct port *port, struct error *error);

/* The buffer size that the largest MTU needs. */
uint16_t ports_frame_room(const struct port *ports, size_t count);

/* Where the buffers of a thread on this CPU belong. An unpinned one's go with the first NIC. */
int ports_pool_node(const struct port *ports, size_t count, int cpu);

/* Warns if the thread that receives from a NIC can run on another node than the NIC's. */
void port_check_numa_node(const struct port *port, int cpu, const char *who, const char *setting);

/* Starts DPDK, with memory for that many buffers on each node that has one of config->cpus. */
bool ports_start_eal(const struct port *ports, const struct dataplane_config *config,
		     unsigned buffers, struct error *error);
