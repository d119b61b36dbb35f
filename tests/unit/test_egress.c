/*
 * The real data plane with a port of each kind, in a network namespace of its own. A callback on
 * the first two ports makes the traffic.
 */
#include <sched.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include <rte_ethdev.h>

#include "dataplane/manage/workers.h"
#include "dataplane/platform/locality.h"
#include "tests/unit/unit.h"

enum { BUSY, QUIET, AF_XDP_PORT, AF_PACKET_PORT, TAP, MEMIF_SERVER, MEMIF_CLIENT, JUMBO, PORTS };

enum { JUMBO_MTU = 3400 };

/* What a port receives next. The first frame and every second one have the first size. */
static struct source {
	struct rte_mempool *_Atomic pool;
	_Atomic uint16_t destination, sizes[2];
	atomic_uint left;
} sources[2];

static struct dataplane *dataplane;
static char directory[] = "/tmp/gsr-XXXXXX", memif_port[64];

static uint16_t make_traffic(uint16_t port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count, uint16_t room, void *context)
{
	struct source *source = context;
	const unsigned left = source->left;

	count = SMALLER(left, room);
	if (count == 0 || rte_pktmbuf_alloc_bulk(source->pool, frames, count) != 0)
		return 0;
	for (uint16_t i = 0; i < count; i++) {
		static uint8_t packet[JUMBO_MTU];
		const uint16_t size = source->sizes[i % 2];

		header_write(packet, (struct header){PACKET_DATA, 0, size, 0, source->destination});
		frame_write(frame_bytes(frames[i]), (struct mac_pair){0}, packet, size);
		frame_set_length(frames[i], frame_size_for(size));
	}
	atomic_compare_exchange_strong(&source->left, &(unsigned){left}, left - count);
	return count;
}

/* Destination N is behind port N. The table is wrong: it gives every port the jumbo MTU. */
static struct fib *first_table(void *context, const struct dataplane *opening)
{
	struct fib *fib = fib_create(PORTS, 0);

	for (unsigned port = 0; port < PORTS; port++)
		fib->adjacency_of[port] =
			fib_add_adjacency(fib, port, (struct mac_pair){0}, JUMBO_MTU);
	return fib;
}

static bool is_up(uint16_t port)
{
	dataplane_refresh_links(dataplane, NULL, NULL);
	return dataplane_link(dataplane, port).up;
}

static bool make_links(void)
{
	char *command[] = {"sh", "-ec",
			   "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6 || true; "
			   "for link in x:1500 p:1500 j:3400; do n=${link%:*} m=${link#*:}; "
			   "ip link add ${n}0 up mtu $m type veth peer ${n}1 mtu $m; "
			   "ip link set ${n}1 up; done",
			   NULL};
	int status;
	pid_t child;

	return unshare(CLONE_NEWNET) == 0 &&
	       posix_spawnp(&child, "sh", NULL, NULL, command, environ) == 0 &&
	       waitpid(child, &status, 0) == child && status == 0;
}

static int set_up_group(void **state)
{
	static const char *const ports[] = {"dpdk:net_pcap0,tx_pcap=/dev/null",
					    "dpdk:net_pcap1,tx_pcap=/dev/null",
					    "af_xdp:x0",
					    "af_packet:p0",
					    "tap:t0",
					    memif_port,
					    memif_port,
					    "af_packet:j0"};
	struct error error;

	if (!make_links() || !mkdtemp(directory))
		return -1;
	snprintf(memif_port, sizeof(memif_port), "memif:%s/link", directory);
	dataplane = dataplane_open(&(struct dataplane_config){.ports = ports,
							      .port_count = PORTS,
							      .no_huge_pages = true,
							      .lookahead = LOOKAHEAD_ON,
							      .mtu = 1500,
							      .queue_size = 256,
							      .first_table = first_table},
				   &error);
	if (!dataplane)
		return error_report(&error, -1);
	for (int port = BUSY; port <= QUIET; port++)
		rte_eth_add_rx_callback(port, 0, make_traffic, &sources[port]);
	return 0;
}

static int tear_down_group(void **state)
{
	dataplane_close(dataplane);
	return rmdir(directory);
}

static void offer(int port, struct rte_mempool *pool, uint16_t destination, uint16_t first_size,
		  unsigned count)
{
	sources[port].pool = pool ? pool : dataplane->shared.workers[0].pool;
	sources[port].destination = destination;
	sources[port].sizes[0] = first_size;
	sources[port].sizes[1] = 100;
	sources[port].left = count;
}

static uint64_t sent_on(uint16_t port)
{
	return dataplane_port_status(dataplane, port).sent;
}

static bool has_all_buffers(void)
{
	return dataplane_status(dataplane).free_buffers == dataplane_status(dataplane).buffers;
}

TEST(no_driver_trusts_the_table_that_a_frame_fits)
{
	for (int port = AF_XDP_PORT; port <= MEMIF_CLIENT; port++) {
		const uint64_t too_big = dataplane_counters(dataplane).drops[DROP_too_big];

		AWAIT(is_up(port) && is_up(MEMIF_CLIENT));
		/* Or a memif port's frames would come in at the other, and go round. */
		dataplane_set_role(dataplane, MEMIF_SERVER,
				   port == MEMIF_SERVER ? PORT_PLAIN : PORT_DISABLED);
		dataplane_set_role(dataplane, MEMIF_CLIENT,
				   port == MEMIF_CLIENT ? PORT_PLAIN : PORT_DISABLED);
		offer(BUSY, NULL, port, JUMBO_MTU, 100);
		AWAIT(sent_on(port) + dataplane_port_status(dataplane, port).dropped == 100);
		assert_int_equal(sent_on(port), 50);
		AWAIT(dataplane_counters(dataplane).drops[DROP_too_big] == too_big + 50);
		AWAIT(port != MEMIF_SERVER ||
		      dataplane_counters(dataplane).drops[DROP_port_disabled] == 50);
	}
	AWAIT(has_all_buffers());
}

TEST(af_xdp_sends_frames_of_another_pool_and_returns_them)
{
	const uint64_t before = sent_on(AF_XDP_PORT);
	static struct pool other;
	struct error error;

	assert_true(pool_create(&other, (struct pool_plan){1024, 2048, ANY_NODE, true}, &error));
	offer(BUSY, other.mempool, AF_XDP_PORT, 1500, 3000);
	AWAIT(sent_on(AF_XDP_PORT) == before + 3000 && has_all_buffers() &&
	      rte_mempool_full(other.mempool));
	const uint64_t token = rte_rcu_qsbr_start(dataplane->shared.rcu);

	AWAIT(workers_have_passed(dataplane, token));
	pool_destroy(&other);
}

/* Bursts of every length are held for prefetching, and must leave though nothing follows them. */
TEST(no_burst_waits_for_more_traffic)
{
	for (unsigned count = 1; count <= 2 * BURST + 1; count++) {
		const uint64_t before = sent_on(QUIET);

		offer(BUSY, NULL, QUIET, 100, count);
		AWAIT(sent_on(QUIET) == before + count);
	}
}

TEST(a_lone_packet_passes_while_another_port_is_saturated)
{
	offer(BUSY, NULL, QUIET, 100, UINT32_MAX);
	for (unsigned sent = 1; sent <= 50; sent++) {
		const uint64_t flood = sent_on(QUIET);

		AWAIT(sent_on(QUIET) > flood);
		offer(QUIET, NULL, JUMBO, JUMBO_MTU, 1);
		AWAIT(sent_on(JUMBO) == sent);
	}
	sources[BUSY].left = 0;
	AWAIT(has_all_buffers());
}

/* The memif pair is a loop, which keeps one of its ports busy in every pass. */
TEST(a_held_burst_leaves_while_a_port_of_another_kind_is_busy)
{
	const uint64_t before = sent_on(QUIET), looped = sent_on(MEMIF_SERVER);

	dataplane_set_role(dataplane, MEMIF_SERVER, PORT_PLAIN);
	offer(QUIET, NULL, MEMIF_SERVER, 100, 250);
	AWAIT(sent_on(MEMIF_SERVER) > looped + 1000);
	for (unsigned sent = BURST; sent <= 20 * BURST; sent += BURST) {
		offer(BUSY, NULL, QUIET, 100, BURST);
		AWAIT(sent_on(QUIET) == before + sent);
	}
	dataplane_set_role(dataplane, MEMIF_CLIENT, PORT_DISABLED);
	AWAIT(has_all_buffers());
}

TEST(lookahead_stays_as_it_was_faster)
{
	struct lookahead lookahead = {0};

	for (int period = 0; period < 6; period++) {
		const bool is_cold = period / 2 % 2;
		unsigned rounds_off = 0;

		for (int round = 0; round < LOOKAHEAD_PERIOD; round++) {
			const uint64_t cycles = !lookahead.is_off ? 1000 : is_cold ? 2000 : 950;

			rounds_off += lookahead.is_off;
			lookahead_note_round(&lookahead, cycles + (round % 3 == 0) * 50000, 512);
		}
		assert_int_equal(rounds_off,
				 is_cold ? LOOKAHEAD_TRIAL : LOOKAHEAD_PERIOD - LOOKAHEAD_TRIAL);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_driver_trusts_the_table_that_a_frame_fits),
		cmocka_unit_test(af_xdp_sends_frames_of_another_pool_and_returns_them),
		cmocka_unit_test(no_burst_waits_for_more_traffic),
		cmocka_unit_test(a_held_burst_leaves_while_a_port_of_another_kind_is_busy),
		cmocka_unit_test(lookahead_stays_as_it_was_faster),
		cmocka_unit_test(a_lone_packet_passes_while_another_port_is_saturated),
	};

	return cmocka_run_group_tests(tests, set_up_group, tear_down_group);
}
