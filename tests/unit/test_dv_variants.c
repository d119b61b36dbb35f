/* The rip and incremental profiles, and shared segments. */
#include "tests/unit/bench.h"

static void stay_in_touch(unsigned seconds)
{
	while (seconds-- > 0) {
		advance(1000);
		pong(0, 2, 10);
		pong(1, 3, 20);
	}
}

static void boot_with_neighbors(const char *settings)
{
	boot(PROTOCOL_DV, settings);
	stay_in_touch(3);
	forget_sent();
}

static const char *announced_on(uint16_t port)
{
	router_announce(bench.router);
	return entries_of(last_sent(PACKET_DV, port));
}

TEST(rip_counts_hops_up_to_infinity_and_poisons_with_it)
{
	boot_with_neighbors("profile=rip");
	receive_dv(0, 2, ENTRIES({4, 14}, {5, 15}));
	assert_table("2 via 2/0 1, 3 via 3/1 1, 4 via 2/0 15");
	assert_string_equal(entries_of(last_sent(PACKET_DV, 0)), "3:1 4:16");
	assert_int_equal(bench.config.settings.hop_limit, 16);
}

TEST(rip_has_a_settable_infinity_which_the_hop_limit_follows)
{
	boot_with_neighbors("profile=rip infinity=40");
	receive_dv(0, 2, ENTRIES({4, 38}, {5, 39}));
	assert_string_equal(announced_on(0), "3:1 4:40");
	assert_int_equal(bench.config.settings.hop_limit, 40);
}

TEST(rip_withdraws_by_infinity_not_by_omission)
{
	boot_with_neighbors("profile=rip");
	receive_dv(0, 2, ENTRIES({4, 1}, {5, 1}));
	receive_dv(0, 2, ENTRIES({5, 16}));
	assert_table("2 via 2/0 1, 3 via 3/1 1, 4 via 2/0 2");
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:1 4:2 5:16");
	receive_dv(1, 3, ENTRIES({5, 9}));
	assert_table("2 via 2/0 1, 3 via 3/1 1, 4 via 2/0 2, 5 via 3/1 10");
}

TEST(rip_times_out_after_180_seconds_and_deletes_120_later)
{
	boot_with_neighbors("profile=rip");
	receive_dv(0, 2, ENTRIES({4, 1}));
	forget_sent();
	stay_in_touch(180);
	assert_int_equal(count_sent(PACKET_DV), 2 * 6);
	assert_string_equal(announced_on(1), "2:1 4:2");
	stay_in_touch(1);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:1 4:16");
	stay_in_touch(120);
	receive_dv(0, 2, ENTRIES({4, 16})); /* this must not keep it */
	assert_string_equal(announced_on(1), "2:1 4:16");
	stay_in_touch(1);
	assert_string_equal(announced_on(1), "2:1");
}

TEST(incremental_bundles_only_the_changes_a_second_later_with_split_horizon)
{
	boot_with_neighbors("profile=incremental");
	receive_dv(0, 2, ENTRIES({0x1234, 1}));
	advance(999);
	receive_dv(0, 2, ENTRIES({5, 3}));
	assert_int_equal(count_sent(PACKET_DV), 0);
	advance(3000);
	assert_int_equal(count_sent(PACKET_DV), 1);
	assert_int_equal(last_sent(PACKET_DV, 1)->at, 4000);
	assert_memory_equal(last_sent(PACKET_DV, 1)->bytes,
			    "\3\0\0\30\0\1\0\3\0\0\x12\x34\2\0\0\0\0\0\0\5\4\0\0\0", 24);
	assert_string_equal(announced_on(0), "3:1");
}

TEST(incremental_refuses_cost_zero_wide_addresses_and_half_entries)
{
	const struct header header = {.type = PACKET_DV, .source = 2};

	boot_with_neighbors("profile=incremental");
	receive_dv(0, 2, ENTRIES({4, 0}, {5, 1}, {6, 15}));
	receive(0, header, "\0\1\0\7\1\0\0\0", 8);
	assert_int_equal(receive(0, header, "\0\0\0\7", 4), DROP_ragged_entries);
	assert_table("2 via 2/0 1, 3 via 3/1 1, 5 via 2/0 2");
}

TEST(incremental_withdraws_explicitly_when_a_route_link_or_neighbor_goes)
{
	boot_with_neighbors("profile=incremental");
	pong(2, 7, 1);
	receive_dv(0, 2, ENTRIES({4, 1}, {5, 1}));
	stay_in_touch(1);
	receive_dv(0, 2, ENTRIES({4, 16}));
	stay_in_touch(1);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "4:16");
	stay_in_touch(15);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "7:16");
	router_port_event(bench.router, 0, PORT_CARRIER_DOWN);
	advance(1000);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:16 5:16");
}

TEST(incremental_jitters_its_periodic_updates)
{
	uint64_t previous = 0, shortest = UINT64_MAX, longest = 0;

	boot_with_neighbors("profile=incremental");
	stay_in_touch(3000);
	for (size_t i = 0; i < bench.sent_count; i++) {
		if (bench.sent[i].header.type != PACKET_DV || bench.sent[i].port != 0)
			continue;
		shortest = SMALLER(shortest, bench.sent[i].at - previous);
		longest = LARGER(longest, bench.sent[i].at - previous);
		previous = bench.sent[i].at;
	}
	assert_in_range(shortest, 50000, 51000);
	assert_in_range(longest, 58000, 59000);
}

TEST(incremental_splits_a_table_beyond_one_packet)
{
	static struct entry entries[8000];

	boot_with_neighbors("profile=incremental");
	for (size_t half = 0; half < 2; half++) {
		for (size_t i = 0; i < ARRAY_SIZE(entries); i++)
			entries[i] = (struct entry){10 + half * 8000 + i, 1};
		receive_dv(0, 2, entries, ARRAY_SIZE(entries));
	}
	advance(1000);
	assert_int_equal(bench.sent[0].header.size + bench.sent[1].header.size,
			 2 * HEADER_SIZE + 16000 * 8);
	assert_false(router_is_overflowing(bench.router));
}

static void boot_on_segment(const char *settings)
{
	static const struct port_plan plans[PORTS] = {
		[0] = {.shared = true, .cost = 1}, [1].cost = 1};

	bench.config.ports = plans;
	boot_with_neighbors(settings);
	pong(0, 7, 1);
	receive_dv(0, 2, ENTRIES({4, 1}));
	router_announce(bench.router);
}

TEST(a_shared_port_keeps_several_neighbors_and_poisons_for_the_segment)
{
	boot_on_segment("");
	assert_table("2 via 2/0 1, 3 via 3/1 1, 4 via 2/0 2, 7 via 7/0 1");
	assert_true(mac_equal(last_sent(PACKET_DV, 0)->to, mac_of(7)));
	assert_string_equal(entries_of(last_sent(PACKET_DV, 0)), "2:inf 3:1 4:inf");
	receive_dv(0, 7, NO_ENTRIES); /* its silence says nothing of routes through 2 */
	stay_in_touch(16);
	assert_table("2 via 2/0 1, 3 via 3/1 1, 4 via 2/0 2");
}

TEST(split_horizon_covers_the_segment)
{
	boot_on_segment("profile=incremental");
	assert_string_equal(entries_of(last_sent(PACKET_DV, 0)), "3:1");
}

TEST(a_shared_port_has_a_limit)
{
	boot_on_segment("triggered-updates=no");
	for (int id = 100; id < 100 + MAX_SHARED_NEIGHBORS - 3; id++)
		assert_int_equal(pong(0, id, 1), NOT_DROPPED);
	assert_int_equal(pong(0, 9, 1), DROP_table_full);
	assert_int_equal(pong(2, 9, 1), NOT_DROPPED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(rip_counts_hops_up_to_infinity_and_poisons_with_it),
		BENCH_TEST(rip_has_a_settable_infinity_which_the_hop_limit_follows),
		BENCH_TEST(rip_withdraws_by_infinity_not_by_omission),
		BENCH_TEST(rip_times_out_after_180_seconds_and_deletes_120_later),
		BENCH_TEST(incremental_bundles_only_the_changes_a_second_later_with_split_horizon),
		BENCH_TEST(incremental_refuses_cost_zero_wide_addresses_and_half_entries),
		BENCH_TEST(incremental_withdraws_explicitly_when_a_route_link_or_neighbor_goes),
		BENCH_TEST(incremental_jitters_its_periodic_updates),
		BENCH_TEST(incremental_splits_a_table_beyond_one_packet),
		BENCH_TEST(a_shared_port_keeps_several_neighbors_and_poisons_for_the_segment),
		BENCH_TEST(split_horizon_covers_the_segment),
		BENCH_TEST(a_shared_port_has_a_limit),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
