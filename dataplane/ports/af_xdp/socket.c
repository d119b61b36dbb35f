/*
 * Buffers are lent to the kernel through the fill and transmit rings, and come back through the
 * receive and completion rings. A bitmap records the lent ones, so that closing the socket can free
 * them.
 */
#include "dataplane/ports/af_xdp/socket.h"

#include <pthread.h>
#include <sys/socket.h>

#include <linux/bpf.h>

_Static_assert(USUAL_START == XDP_PACKET_HEADROOM,
	       "the kernel must put a frame at its usual start");

enum {
	LEAST_SPACING =
		RTE_MBUF_DEFAULT_DATAROOM, /* of buffers, so each has its own bit in `lent` */
	SET_TX_BUDGET = 9,		   /* XDP_MAX_TX_SKB_BUDGET, from Linux 6.17 on */
};

static void widen(struct rte_mempool *pool, void *context, struct rte_mempool_memhdr *chunk,
		  unsigned index)
{
	struct xdp_umem *umem = context;
	uint8_t *start = RTE_PTR_ALIGN_FLOOR(chunk->addr, SMALL_PAGE);
	uint8_t *end = RTE_PTR_ALIGN_CEIL((uint8_t *)chunk->addr + chunk->len, SMALL_PAGE);

	if (index > 0) {
		end = LARGER(end, umem->start + umem->size);
		start = SMALLER(start, umem->start);
	}
	umem->start = start;
	umem->size = end - start;
}

static void check_page(struct rte_mempool *pool, void *all_fit, void *buffer, unsigned index)
{
	*(bool *)all_fit &= (uintptr_t)buffer % SMALL_PAGE + pool->elt_size <= SMALL_PAGE;
}

bool xdp_umem_locate(struct xdp_umem *umem, struct rte_mempool *pool)
{
	bool all_fit = true;

	umem->pool = pool;
	rte_mempool_mem_iter(pool, widen, umem);
	rte_mempool_obj_iter(pool, check_page, &all_fit);
	return all_fit;
}

void xdp_umem_unregister(struct xdp_umem *umem)
{
	xsk_umem__delete(umem->umem);
	umem->umem = NULL;
}

int xdp_socket_open(struct xdp_socket *socket, struct xdp_umem *umem, const char *interface,
		    unsigned queue)
{
	const struct xsk_umem_config umem_config = {.fill_size = umem->rx_slots,
						    .comp_size = umem->tx_slots,
						    .frame_size = umem->slot_size,
						    .flags = XDP_UMEM_UNALIGNED_CHUNK_FLAG};
	const struct xsk_socket_config config = {
		.rx_size = umem->rx_slots,
		.tx_size = umem->tx_slots,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP | (umem->zero_copy ? XDP_ZEROCOPY : XDP_COPY),
	};
	int result = 0;

	*socket = (struct xdp_socket){.umem = umem};
	if (!umem->umem)
		result = xsk_umem__create(&umem->umem, umem->start, umem->size, &socket->fill,
					  &socket->completed, &umem_config);
	if (result == 0)
		result = xsk_socket__create_shared(&socket->socket, interface, queue, umem->umem,
						   &socket->rx, &socket->tx, &socket->fill,
						   &socket->completed, &config);
	if (result < 0)
		return result;
	/* Older kernels refuse, and take a system call for each 32 frames. */
	setsockopt(xsk_socket__fd(socket->socket), SOL_XDP, SET_TX_BUDGET, &umem->tx_slots,
		   sizeof(umem->tx_slots));
	socket->lent = must_calloc(umem->size / LEAST_SPACING / 64 + 1, sizeof(*socket->lent));
	return 0;
}

/* One thread writes it. */
static inline void add_to(_Atomic uint32_t *total, int amount)
{
	atomic_store_explicit(total, atomic_load_explicit(total, memory_order_relaxed) + amount,
			      memory_order_relaxed);
}

static inline void flip_lent(struct xdp_socket *socket, uint64_t address)
{
	socket->lent[address / LEAST_SPACING / 64] ^= 1ULL << address / LEAST_SPACING % 64;
}

static inline uint64_t lend(struct xdp_socket *socket, const struct rte_mbuf *frame)
{
	const uint64_t address = (const uint8_t *)frame - socket->umem->start;

	flip_lent(socket, address);
	return address;
}

static inline struct rte_mbuf *take_back(struct xdp_socket *socket, uint64_t address)
{
	flip_lent(socket, xsk_umem__extract_addr(address));
	return (void *)(socket->umem->start + xsk_umem__extract_addr(address));
}

/* All or none; at most a burst. */
static bool refill(struct xdp_socket *socket, unsigned count)
{
	struct rte_mbuf *buffers[BURST];
	uint32_t first = 0;

	if (xsk_prod_nb_free(&socket->fill, count) < count ||
	    rte_mempool_get_bulk(socket->umem->pool, (void **)buffers, count) < 0)
		return false;
	xsk_ring_prod__reserve(&socket->fill, count, &first);
	for (unsigned i = 0; i < count; i++)
		*xsk_ring_prod__fill_addr(&socket->fill, first + i) = lend(socket, buffers[i]);
	xsk_ring_prod__submit(&socket->fill, count);
	return true;
}

/*
 * A thread that is preempted inside the pool's ring makes all others spin there. Many ports may
 * open or close at once, so their threads take turns.
 */
static pthread_mutex_t pool_lock = PTHREAD_MUTEX_INITIALIZER;

bool xdp_socket_fill(struct xdp_socket *socket, uint32_t count)
{
	pthread_mutex_lock(&pool_lock);
	while (socket->receiving < count && refill(socket, BURST))
		socket->receiving += BURST;
	pthread_mutex_unlock(&pool_lock);
	return socket->receiving >= count;
}

static void free_if_lent(struct rte_mempool *pool, void *context, void *buffer, unsigned index)
{
	const struct xdp_socket *socket = context;
	const size_t bit = ((uint8_t *)buffer - socket->umem->start) / LEAST_SPACING;

	if (socket->lent[bit / 64] >> bit % 64 & 1)
		rte_pktmbuf_free(buffer);
}

void xdp_socket_close(struct xdp_socket *socket)
{
	xsk_socket__delete(socket->socket);
	pthread_mutex_lock(&pool_lock);
	if (socket->receiving + socket->sending > 0)
		rte_mempool_obj_iter(socket->umem->pool, free_if_lent, socket);
	pthread_mutex_unlock(&pool_lock);
	free(socket->lent);
}

/* Makes the kernel send what is queued. Returns how many frames the interface refused. */
static uint16_t kick(struct xdp_socket *socket)
{
	uint16_t refused = 0;

	/* Without zero-copy, a call sends a few dozen frames, or stops at the first one refused. */
	while (xsk_ring_prod__needs_wakeup(&socket->tx)) {
		uint32_t free_before = xsk_prod_nb_free(&socket->tx, socket->umem->tx_slots);

		if (free_before == socket->umem->tx_slots)
			break;
		if (sendto(xsk_socket__fd(socket->socket), NULL, 0, MSG_DONTWAIT, NULL, 0) >= 0)
			break;
		refused += errno == EBUSY;
		if (xsk_prod_nb_free(&socket->tx, socket->umem->tx_slots) == free_before)
			break;
	}
	socket->tx_waiting =
		xsk_prod_nb_free(&socket->tx, socket->umem->tx_slots) < socket->umem->tx_slots;
	return refused;
}

/* Frees the frames that the kernel has sent. */
static void reap(struct xdp_socket *socket)
{
	struct rte_mbuf *frames[BURST];
	uint32_t first = 0, count;

	while ((count = xsk_ring_cons__peek(&socket->completed, BURST, &first)) > 0) {
		for (uint32_t i = 0; i < count; i++)
			frames[i] = take_back(
				socket, *xsk_ring_cons__comp_addr(&socket->completed, first + i));
		xsk_ring_cons__release(&socket->completed, count);
		frames_free(frames, count);
		add_to(&socket->sending, -(int)count);
	}
}

uint16_t xdp_socket_receive(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count)
{
	uint32_t first;

	if (unlikely(socket->tx_waiting))
		kick(socket);
	count = xsk_ring_cons__peek(&socket->rx, count, &first);
	if (count == 0) {
		if (xsk_ring_prod__needs_wakeup(&socket->fill))
			recv(xsk_socket__fd(socket->socket), NULL, 0, MSG_DONTWAIT);
		return 0;
	}
	if (!refill(socket, count)) {
		xsk_ring_cons__cancel(&socket->rx, count);
		return 0;
	}
	for (uint16_t i = 0; i < count; i++) {
		const struct xdp_desc *slot = xsk_ring_cons__rx_desc(&socket->rx, first + i);
		struct rte_mbuf *frame = frames[i] = take_back(socket, slot->addr);

		prefetch_for_writing((uint8_t *)frame + USUAL_START);
		frame_reset(frame);
		frame->data_off = xsk_umem__extract_offset(slot->addr) - sizeof(*frame);
		frame_set_length(frame, slot->len);
	}
	xsk_ring_cons__release(&socket->rx, count);
	return count;
}

/* A frame from another NUMA node's pool, or in a driver's own memory, is outside the UMEM. */
static __rte_noinline struct rte_mbuf *copy_into(struct rte_mempool *pool,
						 const struct rte_mbuf *frame)
{
	struct rte_mbuf *copy = rte_pktmbuf_alloc(pool);

	if (copy)
		frame_fill(copy, frame_bytes(frame), frame->data_len);
	return copy;
}

/* Returns how many frames it found a place for. `queued` gets each, or its copy. */
static uint16_t enqueue(struct xdp_socket *socket, struct rte_mbuf *const *frames,
			struct rte_mbuf **queued, uint16_t count)
{
	const struct xdp_umem *umem = socket->umem;
	const uint32_t room =
		SMALLER(xsk_prod_nb_free(&socket->tx, count), umem->tx_slots - socket->sending);
	uint32_t first = 0, ready = 0;

	/* The kernel would skip a frame that is longer than a slot, and never return its buffer. */
	for (; ready < SMALLER(count, room) &&
	       frames[ready]->data_len <= umem->slot_size - XDP_PACKET_HEADROOM;
	     ready++) {
		queued[ready] = frame_is_plain(frames[ready], umem->pool)
					? frames[ready]
					: copy_into(umem->pool, frames[ready]);
		if (!queued[ready])
			break;
	}
	xsk_ring_prod__reserve(&socket->tx, ready, &first);
	for (uint32_t i = 0; i < ready; i++) {
		const uint64_t offset = sizeof(struct rte_mbuf) + queued[i]->data_off;

		*xsk_ring_prod__tx_desc(&socket->tx, first + i) = (struct xdp_desc){
			.addr = lend(socket, queued[i]) | offset << XSK_UNALIGNED_BUF_OFFSET_SHIFT,
			.len = queued[i]->data_len};
	}
	xsk_ring_prod__submit(&socket->tx, ready);
	add_to(&socket->sending, (int)ready);
	return ready;
}

uint16_t xdp_socket_transmit(struct xdp_socket *socket, struct rte_mbuf **frames, uint16_t count,
			     bool counts_refusals)
{
	struct rte_mbuf *queued[MAX_BATCH];

	reap(socket);
	count = enqueue(socket, frames, queued, count);
	const uint16_t refused = kick(socket);
	const uint16_t sent = counts_refusals ? count - SMALLER(refused, count) : count;

	/* The kernel does not say which it refused, so the last ones count as dropped. Their
	 * buffers are freed twice: by the caller, and when the kernel returns them. */
	for (uint16_t i = 0; i < count; i++) {
		if (unlikely(i >= sent && queued[i] == frames[i]))
			rte_mbuf_refcnt_update(frames[i], 1);
		else if (unlikely(i < sent && queued[i] != frames[i]))
			rte_pktmbuf_free(frames[i]);
	}
	return sent;
}

/*
 * In copy mode an empty fill ring counts in rx_dropped too. With zero-copy the NIC drops the frame.
 */
uint64_t xdp_socket_missed(const struct xdp_socket *socket)
{
	struct xdp_statistics statistics = {0};
	socklen_t size = sizeof(statistics);

	getsockopt(xsk_socket__fd(socket->socket), SOL_XDP, XDP_STATISTICS, &statistics, &size);
	return statistics.rx_dropped + statistics.rx_ring_full +
	       (socket->umem->zero_copy ? statistics.rx_fill_ring_empty_descs : 0);
}
