/* The parts of a driver that any DPDK device shares. */
#pragma once

#include "dataplane/ports/port.h"

/* The port's state, or the start of it. */
struct ethdev {
	uint16_t id;
};

/* Finds or creates the device and sets its queues up, without starting it. */
bool ethdev_attach(struct port *port, const char *devargs, struct error *error);
void ethdev_close(struct port *port);
struct port_link ethdev_read_link(struct port *port);
uint16_t ethdev_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			uint16_t count);
uint16_t ethdev_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count);
