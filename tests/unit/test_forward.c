#include "dataplane/forward/forward.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "tests/unit/unit.h"

enum { SELF = 1, NEAR = 2, FAR = 65535, UNKNOWN = 9, PORTS = 3, SMALL_MTU = 200, BUFFERS = 1024 };

static const struct mac_pair near_macs = {{{2, 0, 0, 0, 0, 2}}, {{2, 0, 0, 0, 1, 0}}};
static struct pool pool;
static struct fib *fib;
static struct thread_counters counters;
static struct batch batches[PORTS];
static struct batcher batcher = {.vector = VECTOR_NONE, .by_port = batches, .counters = &counters};

static int set_up_group(void **state)
{
	struct error error;

	fib = fib_create(2, 0);
	fib->adjacency_of[SELF] = ADJACENCY_LOCAL;
	fib->adjacency_of[NEAR] = fib_add_adjacency(fib, 2, near_macs, 1500);
	fib->adjacency_of[FAR] = fib_add_adjacency(fib, 0, (struct mac_pair){0}, SMALL_MTU);
	return !eal_start(&(struct eal_needs){0}, &error) ||
	       !pool_create(&pool, (struct pool_plan){BUFFERS, 2048, ANY_NODE, true}, &error);
}

static int tear_down_group(void **state)
{
	free(fib);
	pool_destroy(&pool);
	eal_stop();
	return 0;
}

static struct rte_mbuf *make_frame(struct header header, uint16_t length)
{
	struct rte_mbuf *frame = must_have(rte_pktmbuf_alloc(pool.mempool));

	memset(frame_bytes(frame), 0xee, 2048);
	put16(frame_bytes(frame) + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	header_write(frame_bytes(frame) + ETHERNET_HEADER_SIZE, header);
	frame_set_length(frame, length);
	return frame;
}

static struct rte_mbuf *make_data(uint16_t destination, uint16_t size, uint16_t length)
{
	return make_frame((struct header){PACKET_DATA, 7, size, 5, destination}, length);
}

static void expect_in(struct burst *fate, struct rte_mbuf *frame)
{
	forward_burst(&batcher, fib, &(struct burst){1, {frame}}, NULL);
	assert_int_equal(fate->count, 1);
	assert_ptr_equal(fate->frames[0], frame);
	fate->count = 0;
	rte_pktmbuf_free(frame);
}

static void expect_on(unsigned port, struct rte_mbuf *frame)
{
	forward_burst(&batcher, fib, &(struct burst){1, {frame}}, NULL);
	assert_int_equal(batcher_take(&batcher, port), 1);
	assert_ptr_equal(batches[port].frames[0], frame);
	rte_pktmbuf_free(frame); /* it stays readable, in the pool */
}

static void expect_counted(atomic_counter *counter, struct rte_mbuf *frame)
{
	uint64_t before = counter_read(counter);

	forward_burst(&batcher, fib, &(struct burst){1, {frame}}, NULL);
	assert_int_equal(counter_read(counter), before + 1);
	assert_int_equal(rte_mempool_avail_count(pool.mempool), BUFFERS);
}

TEST(only_the_addresses_change)
{
	struct rte_mbuf *frame = make_data(NEAR, 86, 100);
	uint8_t expected[100];

	memcpy(expected, frame_bytes(frame), sizeof(expected));
	memcpy(expected, &near_macs, sizeof(near_macs));
	expect_on(2, frame);
	assert_memory_equal(frame_bytes(frame), expected, sizeof(expected));
	assert_int_equal(frame->pkt_len, 100);
}

TEST(a_short_frame_leaves_padded)
{
	const uint8_t zeros[38] = {0};
	struct rte_mbuf *frame = make_data(NEAR, 8, 22);

	expect_on(2, frame);
	assert_int_equal(frame->pkt_len, 60);
	assert_memory_equal(frame_bytes(frame) + 22, zeros, sizeof(zeros));
}

TEST(the_mtu_applies_to_the_packet_not_its_padding)
{
	struct rte_mbuf *padded = make_data(FAR, SMALL_MTU, 500);

	expect_on(0, padded);
	assert_int_equal(padded->pkt_len, SMALL_MTU + 14);
	expect_on(0, make_data(FAR, SMALL_MTU, SMALL_MTU + 14));
	expect_counted(&counters.drops[DROP_too_big],
		       make_data(FAR, SMALL_MTU + 1, SMALL_MTU + 15));
}

TEST(every_other_fate_is_counted)
{
	struct rte_mbuf *foreign = make_data(NEAR, 46, 60);

	put16(frame_bytes(foreign) + ETHERTYPE_OFFSET, 0x0800);
	expect_counted(&counters.drops[DROP_not_gsr], foreign);
	expect_in(&batcher.for_us, make_data(SELF, 8, 60));
	expect_counted(&counters.drops[DROP_no_route], make_data(UNKNOWN, 8, 60));
	expect_counted(&counters.drops[DROP_runt], make_data(NEAR, 8, 21));
	expect_counted(&counters.drops[DROP_runt], make_data(NEAR, 8, 0));
	expect_counted(&counters.drops[DROP_undersized], make_data(NEAR, 7, 60));
	expect_counted(&counters.drops[DROP_truncated], make_data(NEAR, 47, 60));
	expect_counted(&counters.drops[DROP_truncated], make_data(NEAR, 65535, 60));
	expect_counted(&counters.drops[DROP_unknown_type],
		       make_frame((struct header){9, 0, 8, 5, NEAR}, 60));
	expect_in(&batcher.to_control,
		  make_frame((struct header){PACKET_PING, 0, 12, 5, NEAR}, 60));
}

TEST(the_hop_limit_counts_upward)
{
	fib->hop_limit = 9;
	for (uint16_t length = 22; length <= 60; length += 38) {
		struct rte_mbuf *frame = make_data(NEAR, 8, length);

		expect_on(2, frame);
		assert_int_equal(frame_bytes(frame)[15], 8);
		expect_counted(&counters.drops[DROP_hop_limit],
			       make_frame((struct header){0, 8, 8, 5, NEAR}, length));
		expect_counted(&counters.drops[DROP_hop_limit],
			       make_frame((struct header){0, 255, 8, 5, NEAR}, length));
	}
	fib->hop_limit = 0;
}

TEST(a_lost_neighbors_traffic_turns_to_its_backups)
{
	struct fib *whole = fib_create_spread(6, 0, 1);
	uint8_t packet[HEADER_SIZE] = {0};
	unsigned shares[3] = {0};

	for (uint16_t port = 0; port < 3; port++)
		fib_add_adjacency(whole, port, near_macs, 1500);
	whole->adjacency_of[NEAR] = whole->adjacency_count;
	fib_add_group(whole, (const uint16_t[]){2, 3}, (const uint16_t[]){4, ADJACENCY_NO_ROUTE},
		      2);
	fib_finish(whole);
	assert_null(fib_without(whole, 1, NULL));
	assert_null(fib_without(whole, 0, &BROADCAST_MAC));
	struct fib *repaired = fib_without(whole, 0, &near_macs.destination);

	for (uint16_t source = 0; source < 1000; source++) {
		put16(packet + SOURCE_OFFSET, source);
		const unsigned before =
			fib_lookup_packet(whole, fib_spread(whole), packet, NEAR)->port;

		assert_int_equal(
			fib_lookup_packet(repaired, fib_spread(repaired), packet, NEAR)->port,
			before ? 1 : 2);
		shares[before]++;
	}
	assert_in_range(shares[0], 450, 550);
	free(whole);
	free(repaired);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_lost_neighbors_traffic_turns_to_its_backups),
		cmocka_unit_test(only_the_addresses_change),
		cmocka_unit_test(a_short_frame_leaves_padded),
		cmocka_unit_test(the_mtu_applies_to_the_packet_not_its_padding),
		cmocka_unit_test(every_other_fate_is_counted),
		cmocka_unit_test(the_hop_limit_counts_upward),
	};

	return cmocka_run_group_tests(tests, set_up_group, tear_down_group);
}
