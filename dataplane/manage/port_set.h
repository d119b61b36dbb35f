/* The steps of bringing up a program's ports that concern all of them. */
#pragma once

#include "dataplane/ports/port.h"

bool ports_inspect(struct port *ports, const struct dataplane_config *config, struct error *error);

/* The buffer size that the largest MTU needs. */
uint16_t ports_frame_room(const struct port *ports, size_t count);

/* Starts DPDK with the devices that the ports name, and memory for so many buffers. */
bool ports_start_eal(const struct port *ports, const struct dataplane_config *config,
		     unsigned buffers, struct error *error);

uint16_t ports_lowest_mtu(const struct port *ports, size_t count);
