/*
 * One AF_XDP socket. It has memory of its own and frames are copied to and from the pool, so the
 * kernel never holds a pool buffer and the pool's layout does not matter to it.
 */
#pragma once

#include <xdp/xsk.h>

#include "dataplane/ports/port.h"

struct xdp_socket {
	struct xsk_ring_cons rx, completed;
	struct xsk_ring_prod tx, fill;
	struct xsk_socket *socket;
	struct xsk_umem *umem;
	uint8_t *memory; /* the receive slots, then the transmit slots */
	uint32_t slot_size, rx_slots, tx_slots;
	uint32_t *free_slots, free_count; /* transmit slots, as offsets into the memory */
	bool tx_waiting;		  /* for another kick */
};

bool xdp_socket_open(struct xdp_socket *socket, const struct port *port, unsigned queue,
		     uint32_t slot_size, struct error *error);
void xdp_socket_close(struct xdp_socket *socket);
uint16_t xdp_socket_receive(struct xdp_socket *socket, struct rte_mempool *pool,
			    struct rte_mbuf **frames, uint16_t count);
uint16_t xdp_socket_transmit(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count);
uint64_t xdp_socket_missed(const struct xdp_socket *socket);
