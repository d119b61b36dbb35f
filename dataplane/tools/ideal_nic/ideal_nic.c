/*
 * An ideal NIC for benchmarks. Preloaded into a DPDK program, it replaces the burst functions of
 * its null ports, so that every program gets the same work and no driver's cost. Receive writes a
 * fresh frame into the oldest of 1,024 buffers; transmit counts, checks a sample and recycles.
 *
 * IDEAL_NIC_TRAFFIC   "gsr" or "ipv4"
 * IDEAL_NIC_PORTS     how many ports the program has
 * IDEAL_NIC_SPREAD    destinations behind each: ids from FIRST_ID on, or 198.18.PORT.0 on
 * IDEAL_NIC_COUNTERS  a file to hold a struct thread_counters for each forwarding thread
 * IDEAL_NIC_LIMIT     optional: the program ends after receiving so many frames
 * IDEAL_NIC_HANDICAP  optional: the share of its time to waste, to plant a slowdown
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_cycles.h>
#include <rte_ethdev.h>
#include <rte_ip.h>

#include "common/ethernet.h"
#include "common/wire.h"

enum {
	BUFFERS = 1024,
	MAX_THREADS = 64,
	FIRST_ID = 256,
	SEQUENCE_LENGTH = 1 << 16,
	MAX_BURST = 512,
	FRAMES_BETWEEN_CHORES = 16384,
};

struct thread_counters {
	alignas(64) uint64_t received;
	uint64_t sent, sampled, misrouted;
};

/* A thread's buffers that are not with the program, oldest first. Wrapping is rare, and a move. */
struct stock {
	struct rte_mbuf *buffers[8 * BUFFERS];
	unsigned first, count;
	uint16_t next_destination;
	uint64_t next_chore_at, last_chore_tsc;
	struct thread_counters *counters;
};

struct nic_port {
	uint16_t id;
	struct rte_mempool *pool;
};

static struct {
	alignas(64) uint8_t frame[64];
	uint16_t destinations[SEQUENCE_LENGTH + MAX_BURST]; /* as on the wire */
	unsigned destination_offset, port_count, spread;
	bool ipv4;
	uint32_t packet_type;
	uint64_t limit;
	double handicap;
	struct thread_counters *counters;
	atomic_uint thread_count;
	struct nic_port ports[RTE_MAX_ETHPORTS];
	void *queues[RTE_MAX_ETHPORTS][MAX_THREADS];
} nic;

static __thread __attribute__((tls_model("initial-exec"))) struct stock *stock;

static const char *setting(const char *name)
{
	const char *value = getenv(name);

	if (!value)
		rte_exit(EXIT_FAILURE, "ideal NIC: %s is not set\n", name);
	return value;
}

static void write_template(void)
{
	const struct mac_pair macs = {{{2, 0, 0, 0, 0, 1}}, {{2, 0, 0, 0, 0, 2}}};
	uint8_t *packet = nic.frame + ETHERNET_HEADER_SIZE;
	const uint16_t size = MIN_FRAME_SIZE - ETHERNET_HEADER_SIZE;
	const struct rte_ipv4_hdr ip = {.version_ihl = RTE_IPV4_VHL_DEF,
					.total_length = RTE_BE16(size),
					.time_to_live = 64,
					.next_proto_id = IPPROTO_UDP,
					.dst_addr = RTE_BE32(RTE_IPV4(198, 18, 0, 0))};

	memcpy(nic.frame, &macs, sizeof(macs));
	put16(nic.frame + ETHERTYPE_OFFSET, nic.ipv4 ? RTE_ETHER_TYPE_IPV4 : GSR_ETHERTYPE);
	if (nic.ipv4)
		memcpy(packet, &ip, sizeof(ip));
	else
		put16(packet + SIZE_OFFSET, size);
	nic.destination_offset =
		ETHERNET_HEADER_SIZE + (nic.ipv4 ? sizeof(ip) - 2 : DESTINATION_OFFSET);
	nic.packet_type = RTE_PTYPE_L2_ETHER | (nic.ipv4 ? RTE_PTYPE_L3_IPV4 : 0);
}

static void set_up(void)
{
	const size_t size = MAX_THREADS * sizeof(struct thread_counters);
	int fd = open(setting("IDEAL_NIC_COUNTERS"), O_RDWR | O_CLOEXEC);
	unsigned short seed[3] = {1, 2, 3};

	if (fd < 0 || ftruncate(fd, size) < 0 ||
	    (nic.counters = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) ==
		    MAP_FAILED)
		rte_exit(EXIT_FAILURE, "ideal NIC: cannot map the counters: %s\n", strerror(errno));
	close(fd);
	nic.ipv4 = strcmp(setting("IDEAL_NIC_TRAFFIC"), "ipv4") == 0;
	nic.port_count = strtoul(setting("IDEAL_NIC_PORTS"), NULL, 10);
	nic.spread = strtoul(setting("IDEAL_NIC_SPREAD"), NULL, 10);
	nic.limit = getenv("IDEAL_NIC_LIMIT") ? strtoull(setting("IDEAL_NIC_LIMIT"), NULL, 10)
					      : UINT64_MAX;
	nic.handicap =
		getenv("IDEAL_NIC_HANDICAP") ? strtod(setting("IDEAL_NIC_HANDICAP"), NULL) : 0;
	write_template();
	for (size_t i = 0; i < ARRAY_SIZE(nic.destinations); i++) {
		unsigned port = nrand48(seed) % nic.port_count, host = nrand48(seed) % nic.spread;

		nic.destinations[i] = rte_cpu_to_be_16(
			nic.ipv4 ? port << 8 | host : FIRST_ID + port * nic.spread + host);
	}
}

static void make_room(unsigned count)
{
	if (stock->first + stock->count + count <= ARRAY_SIZE(stock->buffers))
		return;
	memmove(stock->buffers, stock->buffers + stock->first,
		stock->count * sizeof(*stock->buffers));
	stock->first = 0;
}

static void create_stock(void)
{
	stock = calloc(1, sizeof(*stock));
	if (!stock)
		abort();
	stock->counters = &nic.counters[nic.thread_count++ % MAX_THREADS];
}

/* At the start, and whenever the program has freed buffers instead of sending them. */
static __rte_noinline void restock(struct rte_mempool *pool)
{
	if (!stock)
		create_stock();
	unsigned missing = BUFFERS - stock->count;

	make_room(missing);
	if (rte_pktmbuf_alloc_bulk(pool, stock->buffers + stock->first + stock->count, missing) ==
	    0)
		stock->count = BUFFERS;
}

static __rte_noinline void do_chores(void)
{
	uint64_t now = rte_rdtsc(), worked = now - stock->last_chore_tsc;

	if (stock->counters->received >= nic.limit)
		_exit(EXIT_SUCCESS);
	/* After a long gap the program was paused, not working. */
	if (worked < rte_get_tsc_hz() / 1000)
		while (rte_rdtsc() <
		       now + (uint64_t)((double)worked * nic.handicap / (1 - nic.handicap)))
			;
	stock->last_chore_tsc = rte_rdtsc();
	stock->next_chore_at = stock->counters->received + FRAMES_BETWEEN_CHORES;
}

static uint16_t ideal_receive(void *queue, struct rte_mbuf **frames, uint16_t wanted)
{
	const struct nic_port *port = queue;
	unsigned count = SMALLER(wanted, MAX_BURST);

	if (unlikely(!stock || stock->count < count))
		restock(port->pool);
	if (unlikely(stock->counters->received >= stock->next_chore_at))
		do_chores();
	if (unlikely(stock->count < count))
		return 0;
	struct rte_mbuf **oldest = stock->buffers + stock->first;
	const uint16_t *destinations = nic.destinations + stock->next_destination;
	const unsigned offset = nic.destination_offset, packet_type = nic.packet_type,
		       id = port->id;

	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *frame = frames[i] = oldest[i];
		uint8_t *bytes = (uint8_t *)frame->buf_addr + RTE_PKTMBUF_HEADROOM;

		frame->data_off = RTE_PKTMBUF_HEADROOM;
		frame->port = id;
		frame->packet_type = packet_type;
		frame->pkt_len = frame->data_len = MIN_FRAME_SIZE;
		memcpy(bytes, nic.frame, sizeof(nic.frame));
		memcpy(bytes + offset, &destinations[i], sizeof(*destinations));
	}
	stock->first += count;
	stock->count -= count;
	stock->next_destination += count;
	stock->counters->received += count;
	return count;
}

/* A router must have chosen this port, and given the frame new addresses. */
static void check_sample(const struct nic_port *port, const struct rte_mbuf *frame)
{
	const uint8_t *bytes = rte_pktmbuf_mtod(frame, const uint8_t *);
	unsigned destination = get16(bytes + nic.destination_offset);
	unsigned right_port = nic.ipv4 ? destination >> 8 : (destination - FIRST_ID) / nic.spread;

	if (memcmp(bytes + ETHERTYPE_OFFSET, nic.frame + ETHERTYPE_OFFSET, 3) != 0)
		return; /* a PING */
	stock->counters->sampled++;
	stock->counters->misrouted +=
		right_port != port->id || memcmp(bytes, nic.frame, sizeof(struct mac_pair)) == 0;
}

static uint16_t ideal_transmit(void *queue, struct rte_mbuf **frames, uint16_t count)
{
	if (unlikely(!stock))
		create_stock();
	if (count == 0)
		return 0;
	struct thread_counters *counters = stock->counters;

	if ((counters->sent ^ (counters->sent + count)) >> 10) /* one frame in 1,024 */
		check_sample(queue, frames[count / 2]);
	counters->sent += count;
	if (unlikely(stock->count + count > BUFFERS)) {
		rte_pktmbuf_free_bulk(frames, count);
		return count;
	}
	make_room(count);
	memcpy(stock->buffers + stock->first + stock->count, frames, count * sizeof(*frames));
	stock->count += count;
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
	nic.ports[port_id] = (struct nic_port){port_id, mb_pool};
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
	for (size_t i = 0; i < MAX_THREADS; i++)
		nic.queues[port_id][i] = &nic.ports[port_id];
	operations->rxq.data = operations->txq.data = nic.queues[port_id];
	operations->rx_pkt_burst = ideal_receive;
	operations->tx_pkt_burst = ideal_transmit;
	return result;
}
