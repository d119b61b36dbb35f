/*
 * An ideal NIC for benchmarks. Preloaded into a DPDK program, it replaces the burst functions of
 * its null ports, so that every program gets the same work and no driver's cost. Receive writes a
 * fresh frame into the oldest of 1,024 buffers; transmit counts, checks a sample and recycles.
 *
 * IDEAL_NIC_TRAFFIC   "gsr" or "ipv4"
 * IDEAL_NIC_PORTS     how many ports the program has
 * IDEAL_NIC_SPREAD    destinations behind each: ids from 256 on, or 198.18.PORT.0 on
 * IDEAL_NIC_COUNTERS  a file to hold a struct nic_counters for each forwarding thread
 * IDEAL_NIC_COLD      optional: frames are written past the caches, 512 frames before they are
 *                     received, as DMA to memory leaves them
 * IDEAL_NIC_ODD       optional, for warm frames: the share that is unroutable or malformed
 * IDEAL_NIC_EQUAL     optional, for gsrd with one worker: DV offers every destination on every port
 * IDEAL_NIC_LIMIT     optional: the program ends after receiving so many frames
 * IDEAL_NIC_HANDICAP  optional: the share of its time to waste, to plant a slowdown
 */
#include <dlfcn.h>
#include <emmintrin.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_cycles.h>
#include <rte_ethdev.h>

#include "common/wire/ethernet.h"
#include "dataplane/tools/ideal_nic/neighbors.h"

enum {
	BUFFERS = 1024,
	COLD_LEAD = 512,
	REFILL = 64,
	MAX_THREADS = 64,
	FRAMES_BETWEEN_CHORES = 16384
};

enum kind { WARM, WARM_WITH_ODD, COLD };

struct nic_counters {
	alignas(64) uint64_t received;
	uint64_t sent, sampled, misrouted, odd;
};

/* Buffers, oldest first. Wrapping is rare, and a move. */
struct fifo {
	unsigned first, count;
	struct rte_mbuf *buffers[8 * BUFFERS];
};

struct nic_thread {
	struct nic_counters *counters;
	uint64_t next_chore_at, last_chore_tsc;
	unsigned stock_limit, owed;
	unsigned positions[RTE_MAX_ETHPORTS];	/* in each port's cycle */
	struct fifo *written[RTE_MAX_ETHPORTS]; /* cold frames that wait to be received */
	struct fifo stock;			/* empty buffers */
};

struct nic_port {
	uint16_t id;
	struct rte_mempool *pool;
	struct cycle cycle;
};

static struct {
	struct traffic traffic;
	enum kind kind;
	uint64_t limit;
	double handicap;
	struct nic_counters *counters;
	atomic_uint thread_count;
	struct nic_port ports[RTE_MAX_ETHPORTS];
	void *queues[RTE_MAX_ETHPORTS][MAX_THREADS];
} nic;

static __thread __attribute__((tls_model("initial-exec"))) struct nic_thread *self;

static const char *setting(const char *name)
{
	const char *value = getenv(name);

	if (!value)
		rte_exit(EXIT_FAILURE, "ideal NIC: %s is not set\n", name);
	return value;
}

static double optional_share(const char *name)
{
	return getenv(name) ? strtod(setting(name), NULL) : 0;
}

static void set_up(void)
{
	const size_t size = MAX_THREADS * sizeof(struct nic_counters);
	int fd = open(setting("IDEAL_NIC_COUNTERS"), O_RDWR | O_CLOEXEC);

	if (fd < 0 || ftruncate(fd, size) < 0 ||
	    (nic.counters = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) ==
		    MAP_FAILED)
		rte_exit(EXIT_FAILURE, "ideal NIC: cannot map the counters: %s\n", strerror(errno));
	close(fd);
	nic.kind = getenv("IDEAL_NIC_COLD") ? COLD : getenv("IDEAL_NIC_ODD") ? WARM_WITH_ODD : WARM;
	nic.limit = getenv("IDEAL_NIC_LIMIT") ? strtoull(setting("IDEAL_NIC_LIMIT"), NULL, 10)
					      : UINT64_MAX;
	nic.handicap = optional_share("IDEAL_NIC_HANDICAP");
	traffic_init(&nic.traffic,
		     (struct traffic_plan){strcmp(setting("IDEAL_NIC_TRAFFIC"), "ipv4") == 0,
					   strtoul(setting("IDEAL_NIC_PORTS"), NULL, 10),
					   strtoul(setting("IDEAL_NIC_SPREAD"), NULL, 10),
					   optional_share("IDEAL_NIC_ODD"),
					   getenv("IDEAL_NIC_EQUAL") != NULL});
}

/* Returns where so many more buffers go. */
static struct rte_mbuf **fifo_append(struct fifo *fifo, unsigned count)
{
	if (unlikely(fifo->first + fifo->count + count > ARRAY_SIZE(fifo->buffers))) {
		memmove(fifo->buffers, fifo->buffers + fifo->first,
			fifo->count * sizeof(*fifo->buffers));
		fifo->first = 0;
	}
	fifo->count += count;
	return fifo->buffers + fifo->first + fifo->count - count;
}

static struct rte_mbuf **fifo_take(struct fifo *fifo, unsigned count)
{
	fifo->first += count;
	fifo->count -= count;
	return fifo->buffers + fifo->first - count;
}

static __rte_noinline void start_thread(void)
{
	self = traffic_allocate(1, sizeof(*self));
	self->counters = &nic.counters[nic.thread_count++ % MAX_THREADS];
	self->stock_limit = nic.kind == COLD ? BUFFERS - COLD_LEAD : BUFFERS;
	for (unsigned port = 0; nic.kind == COLD && port < nic.traffic.plan.port_count; port++)
		self->written[port] = traffic_allocate(1, sizeof(struct fifo));
}

static __rte_noinline void restock(struct rte_mempool *pool, unsigned missing)
{
	if (rte_mempool_get_bulk(pool, (void **)fifo_append(&self->stock, missing), missing) < 0)
		self->stock.count -= missing;
}

static __rte_noinline void run_periodic_tasks(void)
{
	uint64_t now = rte_rdtsc(), worked = now - self->last_chore_tsc;

	if (self->counters->received >= nic.limit)
		_exit(EXIT_SUCCESS);
	/* After a long gap the program was paused, not working. */
	if (worked < rte_get_tsc_hz() / 1000)
		while (rte_rdtsc() <
		       now + (uint64_t)((double)worked * nic.handicap / (1 - nic.handicap)))
			;
	self->last_chore_tsc = rte_rdtsc();
	self->next_chore_at = self->counters->received + FRAMES_BETWEEN_CHORES;
}

/* Returns so many empty buffers, or NULL, and their place in the port's cycle. */
static __rte_always_inline struct rte_mbuf **take_buffers(const struct nic_port *port,
							  unsigned count, unsigned *position)
{
	if (unlikely(!self))
		start_thread();
	if (unlikely(self->stock.count < count))
		restock(port->pool, self->stock_limit - self->stock.count);
	if (unlikely(self->counters->received >= self->next_chore_at))
		run_periodic_tasks();
	if (unlikely(self->stock.count < count))
		return NULL;
	*position = self->positions[port->id];
	self->positions[port->id] = *position + count < port->cycle.length ? *position + count : 0;
	return fifo_take(&self->stock, count);
}

static inline void describe(struct rte_mbuf *frame, uint16_t port, uint32_t packet_type)
{
	frame->data_off = RTE_PKTMBUF_HEADROOM;
	frame->port = port;
	frame->packet_type = packet_type;
	frame->pkt_len = frame->data_len = MIN_FRAME_SIZE;
}

/*
 * The program frees these frames, so they are replaced from the pool, as a driver refills its ring.
 */
static inline void note_odd(const struct nic_port *port, unsigned count)
{
	self->counters->odd += count;
	for (self->owed += count; self->owed >= REFILL; self->owed -= REFILL)
		restock(port->pool, REFILL);
}

static __rte_always_inline uint16_t receive_warm(const struct nic_port *port,
						 struct rte_mbuf **frames, unsigned count,
						 bool with_odd)
{
	unsigned position;
	struct rte_mbuf **oldest = take_buffers(port, count, &position);

	if (!oldest)
		return 0;
	const uint16_t *destinations = port->cycle.destinations + position;
	const uint32_t *headers = port->cycle.headers + position;
	const unsigned offset = nic.traffic.destination_offset,
		       packet_type = nic.traffic.packet_type, id = port->id;

	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *frame = frames[i] = oldest[i];
		uint8_t *bytes = (uint8_t *)frame->buf_addr + RTE_PKTMBUF_HEADROOM;

		describe(frame, id, packet_type);
		memcpy(bytes, nic.traffic.frame, sizeof(nic.traffic.frame));
		memcpy(bytes + offset, &destinations[i], sizeof(*destinations));
		if (with_odd)
			memcpy(bytes + ETHERNET_HEADER_SIZE, &headers[i], sizeof(*headers));
	}
	if (with_odd)
		note_odd(port, port->cycle.odd_before[position + count] -
				       port->cycle.odd_before[position]);
	self->counters->received += count;
	return count;
}

static uint16_t ideal_receive(void *queue, struct rte_mbuf **frames, uint16_t wanted)
{
	return receive_warm(queue, frames, SMALLER(wanted, MAX_BURST), false);
}

static uint16_t ideal_receive_odd(void *queue, struct rte_mbuf **frames, uint16_t wanted)
{
	return receive_warm(queue, frames, SMALLER(wanted, MAX_BURST), true);
}

static void write_past_caches(struct rte_mbuf *const *buffers, const uint16_t *destinations,
			      unsigned count)
{
	alignas(16) uint8_t is_destination[sizeof(nic.traffic.frame)] = {0};
	const __m128i *template = (const void *)nic.traffic.frame, *masks = (void *)is_destination;

	memset(is_destination + nic.traffic.destination_offset, 0xff, sizeof(*destinations));
	for (unsigned i = 0; i < count; i++) {
		__m128i *line = RTE_PTR_ADD(buffers[i]->buf_addr, RTE_PKTMBUF_HEADROOM);
		const __m128i destination = _mm_set1_epi16((short)destinations[i]);

		for (int part = 0; part < 4; part++)
			_mm_stream_si128(line + part, template[part] | (destination & masks[part]));
	}
}

static uint16_t ideal_receive_cold(void *queue, struct rte_mbuf **frames, uint16_t wanted)
{
	const struct nic_port *port = queue;
	const unsigned count = SMALLER(wanted, MAX_BURST), id = port->id,
		       packet_type = nic.traffic.packet_type;
	unsigned position;
	struct rte_mbuf **empty = take_buffers(port, count, &position);

	if (!empty)
		return 0;
	struct fifo *written = self->written[id];

	write_past_caches(empty, port->cycle.destinations + position, count);
	memcpy(fifo_append(written, count), empty, count * sizeof(*empty));
	if (written->count < count + LARGER(COLD_LEAD / nic.traffic.plan.port_count, count))
		return 0;
	struct rte_mbuf **oldest = fifo_take(written, count);

	for (unsigned i = 0; i < count; i++)
		describe(frames[i] = oldest[i], id, packet_type);
	self->counters->received += count;
	return count;
}

static void check_sample(const struct nic_port *port, const struct rte_mbuf *frame)
{
	const uint8_t *bytes = rte_pktmbuf_mtod(frame, const uint8_t *);

	if (!traffic_owns(&nic.traffic, bytes))
		return;
	self->counters->sampled++;
	self->counters->misrouted += !traffic_is_routed(&nic.traffic, bytes, port->id);
}

static uint16_t ideal_transmit(void *queue, struct rte_mbuf **frames, uint16_t count)
{
	if (unlikely(!self))
		start_thread();
	if (count == 0)
		return 0;
	struct nic_counters *counters = self->counters;

	if ((counters->sent ^ (counters->sent + count)) >> 10) /* one frame in 1,024 */
		check_sample(queue, frames[count / 2]);
	counters->sent += count;
	if (unlikely(self->stock.count + count > self->stock_limit + REFILL))
		rte_pktmbuf_free_bulk(frames, count);
	else
		memcpy(fifo_append(&self->stock, count), frames, count * sizeof(*frames));
	return count;
}

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

int rte_eth_dev_configure(uint16_t port_id, uint16_t nb_rx_queue, uint16_t nb_tx_queue,
			  const struct rte_eth_conf *eth_conf)
{
	struct rte_eth_conf plain = *eth_conf;

	/* l3fwd insists on checksum offloads, which null ports lack. */
	plain.rxmode.offloads = plain.txmode.offloads = 0;
	return REAL(rte_eth_dev_configure)(port_id, nb_rx_queue, nb_tx_queue, &plain);
}

int rte_eth_rx_queue_setup(uint16_t port_id, uint16_t rx_queue_id, uint16_t nb_rx_desc,
			   unsigned int socket_id, const struct rte_eth_rxconf *rx_conf,
			   struct rte_mempool *mb_pool)
{
	nic.ports[port_id].id = port_id;
	nic.ports[port_id].pool = mb_pool;
	return REAL(rte_eth_rx_queue_setup)(port_id, rx_queue_id, nb_rx_desc, socket_id, NULL,
					    mb_pool);
}

int rte_eth_dev_get_supported_ptypes(uint16_t port_id, uint32_t ptype_mask, uint32_t *ptypes,
				     int num)
{
	static const uint32_t reported[] = {RTE_PTYPE_L3_IPV4, RTE_PTYPE_L3_IPV6};

	for (int i = 0; i < num && i < (int)ARRAY_SIZE(reported); i++)
		ptypes[i] = reported[i];
	return ARRAY_SIZE(reported);
}

int rte_eth_dev_start(uint16_t port_id)
{
	struct rte_eth_fp_ops *operations = &rte_eth_fp_ops[port_id];
	int result = REAL(rte_eth_dev_start)(port_id);

	if (!nic.counters)
		set_up();
	nic.ports[port_id].cycle = traffic_make_cycle(&nic.traffic, port_id);
	for (size_t i = 0; i < MAX_THREADS; i++)
		nic.queues[port_id][i] = &nic.ports[port_id];
	operations->rxq.data = operations->txq.data = nic.queues[port_id];
	operations->rx_pkt_burst = nic.kind == WARM   ? ideal_receive
				   : nic.kind == COLD ? ideal_receive_cold
						      : ideal_receive_odd;
	operations->tx_pkt_burst = ideal_transmit;
	if (nic.traffic.plan.equal_paths)
		neighbors_introduce(&nic.traffic, port_id, nic.ports[port_id].pool);
	return result;
}
