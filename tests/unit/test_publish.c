/*
 * The real data plane under table churn. Its two ports have one queue each, so two workers forward,
 * handing frames to each other, while the third has nothing to poll and sleeps. Callbacks on the
 * ports make the traffic and check it.
 */
#include <malloc.h>
#include <sched.h>
#include <stdatomic.h>

#include <rte_ethdev.h>

#include "dataplane/dataplane.h"
#include "dataplane/ports/driver.h"
#include "tests/unit/unit.h"

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#include <sanitizer/allocator_interface.h>
#define HEAP_IN_USE() __sanitizer_get_current_allocated_bytes()
#endif
#endif
#ifndef HEAP_IN_USE
#define HEAP_IN_USE() (mallinfo2().uordblks + mallinfo2().hblkhd)
#endif

/* Destinations below STEADY always leave by port id % 2; the rest change with each table. */
enum {
	PORTS = 2,
	STEADY = 100,
	DESTINATIONS = 120,
	WINDOW = 512,
	TABLES = 10000,
	MAX_RETIRED = 8,
};

static struct dataplane *dataplane;
static struct rte_mempool *pool;
static atomic_bool flowing, stalling, stalled, port_stuck;
static atomic_ulong made, seen, misrouted, reordered;
static uint32_t next_number[PORTS], last_number[PORTS][STEADY];

static struct mac_pair macs_for(uint16_t port)
{
	return (struct mac_pair){{{2, 0, 0, 0, 0, 10 + port}}, {{2, 0, 0, 0, 0, 20 + port}}};
}

static struct fib *make_table(unsigned version)
{
	struct fib *fib = fib_create(PORTS, 0);
	uint16_t adjacencies[PORTS];

	/* The order alternates too, so that a mix of two tables would misroute. */
	for (unsigned i = 0; i < PORTS; i++) {
		uint16_t port = (i + version) % PORTS;

		adjacencies[port] = fib_add_adjacency(fib, port, macs_for(port), 1500);
	}
	for (unsigned id = 0; id < DESTINATIONS; id++)
		fib->adjacency_of[id] = adjacencies[(id < STEADY ? id : id + version) % PORTS];
	return fib;
}

static struct fib *first_table(void *context, const struct dataplane *opening)
{
	return make_table(0);
}

static uint16_t make_traffic(uint16_t port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count, uint16_t room, void *context)
{
	while (port == 0 && stalling) {
		stalled = true;
		sched_yield();
	}
	if (!flowing || (long)(made - seen) > WINDOW ||
	    rte_pktmbuf_alloc_bulk(pool, frames, room) != 0) {
		sched_yield(); /* the threads outnumber the cores */
		return 0;
	}
	for (uint16_t i = 0; i < room; i++) {
		uint32_t number = ++next_number[port];
		uint8_t packet[12];

		header_write(packet, (struct header){PACKET_DATA, 0, sizeof(packet), port,
						     number % DESTINATIONS});
		put32(packet + HEADER_SIZE, number);
		frame_write(frame_bytes(frames[i]), (struct mac_pair){0}, packet, sizeof(packet));
		frame_set_length(frames[i], MIN_FRAME_SIZE);
	}
	made += room;
	return room;
}

static uint16_t check_traffic(uint16_t port, uint16_t queue, struct rte_mbuf **frames,
			      uint16_t count, void *context)
{
	const struct mac_pair macs = macs_for(port);

	for (uint16_t i = 0; i < count; i++) {
		const uint8_t *packet = frame_bytes(frames[i]) + ETHERNET_HEADER_SIZE;
		uint16_t source = get16(packet + SOURCE_OFFSET),
			 id = get16(packet + DESTINATION_OFFSET);

		misrouted += memcmp(frame_bytes(frames[i]), &macs, sizeof(macs)) != 0;
		if (id >= STEADY)
			continue;
		misrouted += id % PORTS != port;
		reordered += get32(packet + HEADER_SIZE) <= last_number[source][id];
		last_number[source][id] = get32(packet + HEADER_SIZE);
	}
	seen += count;
	return port == 1 && port_stuck ? 0 : count;
}

static int set_up_group(void **state)
{
	static const char *const ports[] = {"dpdk:net_pcap0,tx_pcap=/dev/null",
					    "dpdk:net_pcap1,tx_pcap=/dev/null"};
	struct error error;

	dataplane = dataplane_open(&(struct dataplane_config){.ports = ports,
							      .port_count = PORTS,
							      .cpus = {ANY_CPU, ANY_CPU, ANY_CPU},
							      .cpu_count = 3,
							      .mtu = 1500,
							      .queue_size = 128,
							      .first_table = first_table},
				   &error);
	if (!dataplane)
		return error_report(&error, -1);
	pool = rte_mempool_lookup("frames0");
	for (int port = 0; port < PORTS; port++) {
		rte_eth_add_rx_callback(port, 0, make_traffic, NULL);
		rte_eth_add_tx_callback(port, 0, check_traffic, NULL);
	}
	return 0;
}

static int tear_down_group(void **state)
{
	dataplane_close(dataplane);
	return 0;
}

static uint64_t tables_published(void)
{
	dataplane_reclaim(dataplane);
	return dataplane_status(dataplane).tables_published;
}

static bool at_rest(void)
{
	struct dataplane_status status = dataplane_status(dataplane);
	struct counters counters = dataplane_counters(dataplane);

	return status.free_buffers == status.buffers && counters.packets[COUNT_received] == made &&
	       counters.packets[COUNT_forwarded] + counters.drops[DROP_tx_full] == made;
}

TEST(ten_thousand_tables_lose_and_misroute_nothing)
{
	size_t heap_before = HEAP_IN_USE();

	flowing = true;
	for (unsigned version = 1; version <= TABLES; version++) {
		unsigned long seen_before = seen;

		dataplane_publish(dataplane, make_table(version));
		AWAIT(tables_published() == version + 1 && seen > seen_before);
		assert_true(HEAP_IN_USE() < heap_before + (MAX_RETIRED + 3) * sizeof(struct fib));
	}
	flowing = false;
	AWAIT(at_rest() && !dataplane_reclaim(dataplane));
	assert_true(HEAP_IN_USE() < heap_before + sizeof(struct fib));
	assert_int_equal(dataplane_counters(dataplane).packets[COUNT_forwarded], made);
	assert_int_equal(seen, made);
	assert_int_equal(misrouted + reordered, 0);
	assert_true(dataplane_worker_status(dataplane, 0).packets > TABLES);
	assert_true(dataplane_worker_status(dataplane, 1).packets > TABLES);
	assert_true(dataplane_worker_status(dataplane, 2).resting);
	assert_int_equal(dataplane_worker_status(dataplane, 2).sleeps, 0); /* still in its first */
}

TEST(a_stalled_worker_holds_a_bounded_number_of_tables_and_keeps_none_from_the_others)
{
	uint64_t published = dataplane_status(dataplane).tables_published;
	size_t heap_before = HEAP_IN_USE();

	stalling = true;
	AWAIT(stalled);
	for (unsigned version = 0; version < 100; version++)
		dataplane_publish(dataplane, make_table(version));
	assert_int_equal(dataplane_status(dataplane).tables_retired, MAX_RETIRED);
	assert_true(HEAP_IN_USE() < heap_before + (MAX_RETIRED + 3) * sizeof(struct fib));
	assert_int_equal(dataplane_status(dataplane).tables_published, published + 100);
	stalling = false;
	AWAIT(!dataplane_reclaim(dataplane));
}

TEST(a_stuck_port_leaks_nothing_and_holds_up_no_other)
{
	uint64_t sent_before = dataplane_port_status(dataplane, 0).sent;

	port_stuck = flowing = true;
	AWAIT(dataplane_port_status(dataplane, 0).sent > sent_before + 100000);
	flowing = false;
	AWAIT(at_rest());
	assert_int_equal(dataplane_port_status(dataplane, 0).dropped, 0);
	assert_true(dataplane_port_status(dataplane, 1).dropped > 90000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ten_thousand_tables_lose_and_misroute_nothing),
		cmocka_unit_test(
			a_stalled_worker_holds_a_bounded_number_of_tables_and_keeps_none_from_the_others),
		cmocka_unit_test(a_stuck_port_leaks_nothing_and_holds_up_no_other),
	};

	return cmocka_run_group_tests(tests, set_up_group, tear_down_group);
}
