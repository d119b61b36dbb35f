/* Receiving and transmitting. A plain DPDK port skips its driver's wrapper: that call costs 1%. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/ports/driver.h"

static inline bool port_is_ethdev(const struct port *port)
{
	return port->ethdev != RTE_MAX_ETHPORTS;
}

/* An ethdev may return a short burst though more frames wait: ixgbe returns 32 at most. */
static inline uint16_t port_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames)
{
	if (unlikely(port_access(port) == PORT_DETACHED))
		return 0;
	if (!port_is_ethdev(port))
		return port->driver->receive(port, queue, frames, BURST);
	const uint16_t count = rte_eth_rx_burst(port->ethdev, queue, frames, BURST);

	/*
	 * The first buffer has room for all of a frame within the MTU. A longer one stays a chain.
	 */
	for (uint16_t i = 0; unlikely(port->may_chain) && i < count; i++)
		rte_pktmbuf_linearize(frames[i]);
	return count;
}

/*
 * Some drivers take only so many frames in one call, so the queue is full only if one takes none.
 */
static inline uint16_t ethdev_transmit(uint16_t ethdev, uint16_t queue, struct rte_mbuf **frames,
				       uint16_t count)
{
	uint16_t sent = 0, taken;

	do
		sent += taken = rte_eth_tx_burst(ethdev, queue, frames + sent, count - sent);
	while (unlikely(sent < count) && taken > 0);
	return sent;
}

/* The MTU can shrink, or a port can return with smaller buffers, before the next table says so. */
static inline bool port_can_carry(const struct port *port, const struct rte_mbuf *frame)
{
	return frame->data_len <= atomic_load_explicit(&port->max_frame, memory_order_relaxed);
}

/*
 * The port must not be detached. It stops at a frame that the port cannot carry. An ethdev's MTU
 * never changes, so every table is right about it.
 */
static inline uint16_t port_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				     uint16_t count)
{
	uint16_t fitting = 0;

	if (port_is_ethdev(port))
		return ethdev_transmit(port->ethdev, queue, frames, count);
	while (fitting < count && port_can_carry(port, frames[fitting]))
		fitting++;
	return fitting > 0 ? port->driver->transmit(port, queue, frames, fitting) : 0;
}
