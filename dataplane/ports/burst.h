/* Receiving and transmitting. A plain DPDK port skips its driver's wrapper: that call costs 1%. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/ports/port.h"

static inline uint16_t port_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames)
{
	if (unlikely(port_access(port) == PORT_DETACHED))
		return 0;
	if (port->driver->receive)
		return port->driver->receive(port, queue, frames, BURST);
	return rte_eth_rx_burst(port->ethdev, queue, frames, BURST);
}

/* The port must not be detached. */
static inline uint16_t port_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				     uint16_t count)
{
	if (port->driver->transmit)
		return port->driver->transmit(port, queue, frames, count);
	return rte_eth_tx_burst(port->ethdev, queue, frames, count);
}
