/*
 * One AF_XDP socket. Its UMEM is the buffer pool, so the kernel receives into our buffers and sends
 * from them. A buffer's address in the UMEM is that of its rte_mbuf, which lies in the headroom
 * that the kernel leaves before a frame.
 */
#pragma once

#include <xdp/xsk.h>

#include "dataplane/ports/driver.h"

/* What a port's sockets share. Every port registers the same pool, each in its own mode. */
struct xdp_umem {
	struct xsk_umem *umem;
	struct rte_mempool *pool;
	uint8_t *start;
	size_t size;
	uint32_t slot_size;	     /* the kernel's headroom and the longest frame */
	uint32_t rx_slots, tx_slots; /* of each socket */
	bool zero_copy;
};

struct xdp_socket {
	alignas(RTE_CACHE_LINE_SIZE) struct xsk_ring_cons rx;
	struct xsk_ring_cons completed;
	struct xsk_ring_prod tx, fill;
	struct xsk_socket *socket;
	const struct xdp_umem *umem;
	uint64_t *lent;		    /* a bit for each buffer that the kernel has */
	_Atomic uint32_t receiving; /* how many of those are for receiving */
	_Atomic uint32_t sending;
	bool tx_waiting; /* for another kick */
};

/* Finds the pool's memory. Returns whether each buffer has a page to itself, as zero-copy needs. */
bool xdp_umem_locate(struct xdp_umem *umem, struct rte_mempool *pool);

/* After its sockets are closed. */
void xdp_umem_unregister(struct xdp_umem *umem);

/* The first socket registers the UMEM. Returns 0 or -errno. */
int xdp_socket_open(struct xdp_socket *socket, struct xdp_umem *umem, const char *interface,
		    unsigned queue);

/* Lends the kernel buffers to receive into. Fails if the pool lacks them. */
bool xdp_socket_fill(struct xdp_socket *socket, uint32_t count);

/* Returns the kernel's buffers to the pool. */
void xdp_socket_close(struct xdp_socket *socket);

uint16_t xdp_socket_receive(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count);

/* The kernel does not say which frames the interface refused. If N were, `counts_refusals` has the
 * last N reported as not sent. */
uint16_t xdp_socket_transmit(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count,
			     bool counts_refusals);
uint64_t xdp_socket_missed(const struct xdp_socket *socket);
