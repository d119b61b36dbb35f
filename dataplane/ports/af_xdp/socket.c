#include "dataplane/ports/af_xdp/socket.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/ports/af_xdp/program.h"
#include "dataplane/ports/interface.h"

static size_t memory_size(const struct xdp_socket *socket)
{
	return (size_t)(socket->rx_slots + socket->tx_slots) * socket->slot_size;
}

static int create_umem(struct xdp_socket *socket)
{
	const struct xsk_umem_config config = {.fill_size = socket->rx_slots,
					       .comp_size = socket->tx_slots,
					       .frame_size = socket->slot_size};
	void *memory = mmap(NULL, memory_size(socket), PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	uint32_t first = 0;

	if (memory == MAP_FAILED)
		return -errno;
	socket->memory = memory;
	int result = xsk_umem__create(&socket->umem, memory, memory_size(socket), &socket->fill,
				      &socket->completed, &config);

	if (result < 0)
		return result;
	xsk_ring_prod__reserve(&socket->fill, socket->rx_slots, &first);
	for (uint32_t i = 0; i < socket->rx_slots; i++)
		*xsk_ring_prod__fill_addr(&socket->fill, first + i) =
			(uint64_t)i * socket->slot_size;
	socket->free_slots = must_calloc(socket->tx_slots, sizeof(*socket->free_slots));
	for (uint32_t i = 0; i < socket->tx_slots; i++)
		socket->free_slots[socket->free_count++] =
			(socket->rx_slots + i) * socket->slot_size;
	xsk_ring_prod__submit(&socket->fill, socket->rx_slots);
	return 0;
}

static int try_open(struct xdp_socket *socket, const struct port *port, unsigned queue,
		    uint32_t slot_size)
{
	*socket = (struct xdp_socket){.slot_size = slot_size,
				      .rx_slots = port->queue_size,
				      .tx_slots = LARGER(port->queue_size / 4, 256)};
	const struct xsk_socket_config config = {
		.rx_size = socket->rx_slots,
		.tx_size = socket->tx_slots,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP,
	};
	int result = create_umem(socket);

	if (result == 0)
		result = xsk_socket__create(&socket->socket, port->device, queue, socket->umem,
					    &socket->rx, &socket->tx, &config);
	if (result < 0)
		xdp_socket_close(socket);
	return result;
}

bool xdp_socket_open(struct xdp_socket *socket, const struct port *port, unsigned queue,
		     uint32_t slot_size, struct error *error)
{
	int result = try_open(socket, port, queue, slot_size);

	for (unsigned tries = 0; result == -EBUSY && xdp_wait_again(port, tries); tries++)
		result = try_open(socket, port, queue, slot_size);
	if (result == -EBUSY)
		return FAIL(error,
			    "another AF_XDP socket has queue %u; stop its owner, or use af_packet",
			    queue);
	errno = -result;
	return result == 0 || interface_fail("open an AF_XDP socket", "CAP_NET_RAW", error);
}

void xdp_socket_close(struct xdp_socket *socket)
{
	xsk_socket__delete(socket->socket);
	xsk_umem__delete(socket->umem);
	if (socket->memory)
		munmap(socket->memory, memory_size(socket));
	free(socket->free_slots); // NOLINT(clang-analyzer-unix.Malloc): it misses the reset below
	*socket = (struct xdp_socket){0};
}

/* Makes the kernel send what is queued. Returns how many frames the interface refused. */
static uint16_t kick(struct xdp_socket *socket)
{
	uint16_t refused = 0;

	/* Without zero-copy, a call sends a few dozen frames, or stops at the first one refused. */
	while (xsk_ring_prod__needs_wakeup(&socket->tx)) {
		uint32_t free_before = xsk_prod_nb_free(&socket->tx, socket->tx_slots);

		if (free_before == socket->tx_slots)
			break;
		if (sendto(xsk_socket__fd(socket->socket), NULL, 0, MSG_DONTWAIT, NULL, 0) >= 0)
			break;
		refused += errno == EBUSY;
		if (xsk_prod_nb_free(&socket->tx, socket->tx_slots) == free_before)
			break;
	}
	socket->tx_waiting = xsk_prod_nb_free(&socket->tx, socket->tx_slots) < socket->tx_slots;
	return refused;
}

uint16_t xdp_socket_receive(struct xdp_socket *socket, struct rte_mempool *pool,
			    struct rte_mbuf **frames, uint16_t count)
{
	uint32_t first, first_refill = 0;

	if (unlikely(socket->tx_waiting))
		kick(socket);
	count = xsk_ring_cons__peek(&socket->rx, count, &first);
	if (count == 0) {
		if (xsk_ring_prod__needs_wakeup(&socket->fill))
			recv(xsk_socket__fd(socket->socket), NULL, 0, MSG_DONTWAIT);
		return 0;
	}
	if (xsk_prod_nb_free(&socket->fill, count) < count ||
	    rte_pktmbuf_alloc_bulk(pool, frames, count) < 0) {
		xsk_ring_cons__cancel(&socket->rx, count);
		return 0;
	}
	xsk_ring_prod__reserve(&socket->fill, count, &first_refill);
	for (uint16_t i = 0; i < count; i++) {
		const struct xdp_desc *slot = xsk_ring_cons__rx_desc(&socket->rx, first + i);

		frame_fill(frames[i], socket->memory + slot->addr, slot->len);
		*xsk_ring_prod__fill_addr(&socket->fill, first_refill + i) = slot->addr;
	}
	xsk_ring_cons__release(&socket->rx, count);
	xsk_ring_prod__submit(&socket->fill, count);
	return count;
}

uint16_t xdp_socket_transmit(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count)
{
	uint32_t first = 0,
		 done = xsk_ring_cons__peek(&socket->completed, socket->tx_slots, &first);

	for (uint32_t i = 0; i < done; i++)
		socket->free_slots[socket->free_count++] =
			*xsk_ring_cons__comp_addr(&socket->completed, first + i);
	xsk_ring_cons__release(&socket->completed, done);
	count = xsk_ring_prod__reserve(&socket->tx, SMALLER(count, socket->free_count), &first);
	for (uint16_t i = 0; i < count; i++) {
		struct xdp_desc *slot = xsk_ring_prod__tx_desc(&socket->tx, first + i);

		*slot = (struct xdp_desc){.addr = socket->free_slots[--socket->free_count],
					  .len = frames[i]->data_len};
		memcpy(socket->memory + slot->addr, frame_bytes(frames[i]), slot->len);
	}
	xsk_ring_prod__submit(&socket->tx, count);
	uint16_t refused = kick(socket);

	/* All were copied, so it does not matter which ones the caller counts as dropped. */
	count -= SMALLER(refused, count);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

uint64_t xdp_socket_missed(const struct xdp_socket *socket)
{
	struct xdp_statistics statistics = {0};
	socklen_t size = sizeof(statistics);

	getsockopt(xsk_socket__fd(socket->socket), SOL_XDP, XDP_STATISTICS, &statistics, &size);
	return statistics.rx_dropped + statistics.rx_ring_full;
}
