#include "tests/unit/bench.h"

/* Neighbour 2 on port 0 at cost 10, and 3 on port 1 at cost 20. */
static void boot_with_neighbors(const char *settings)
{
	boot(PROTOCOL_DV, settings);
	advance(1000);
	pong(0, 2, 10);
	pong(1, 3, 20);
	forget_sent();
}

static void stay_in_touch(unsigned seconds)
{
	while (seconds-- > 0) {
		advance(1000);
		pong(0, 2, 10);
		pong(1, 3, 20);
	}
}

TEST(an_update_is_sent_even_when_empty)
{
	boot(PROTOCOL_DV, "");
	advance(10);
	pong(2, 7, 10);
	assert_int_equal(count_sent(PACKET_DV), 1);
	assert_memory_equal(last_sent(PACKET_DV, 2)->bytes, "\3\0\0\10\0\1\0\7", 8);
	assert_true(mac_equal(last_sent(PACKET_DV, 2)->to, mac_of(7)));
}

TEST(routes_are_poisoned_towards_their_next_hop)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({4, 5}, {5, 6}));
	assert_int_equal(count_sent(PACKET_DV), 2);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 0)), "3:20 4:inf 5:inf");
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:10 4:15 5:16");
}

TEST(poison_covers_parallel_links)
{
	boot_with_neighbors("");
	pong(2, 2, 30);
	assert_int_equal(count_sent(PACKET_DV), 0); /* it improves nothing */
	receive_dv(0, 2, ENTRIES({4, 5}));
	assert_string_equal(entries_of(last_sent(PACKET_DV, 2)), "3:20 4:inf");
}

TEST(the_self_entry_is_optional)
{
	boot_with_neighbors("dv-self-entry=yes");
	router_announce(bench.router);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 0)), "1:0 3:20");
}

TEST(only_a_cheaper_offer_replaces_a_route)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({4, 15}));
	forget_sent();
	receive_dv(1, 3, ENTRIES({4, 5}));
	assert_int_equal(count_sent(PACKET_DV), 0);
	receive_dv(1, 3, ENTRIES({4, 4}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 24");
	receive_dv(1, 3, ENTRIES({4, 90}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 110");
}

TEST(omitted_poisoned_and_saturated_routes_are_deleted)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({4, 1}, {5, 1}, {6, 1}, {7, 1}));
	receive_dv(0, 2, ENTRIES({5, INF}, {6, INF - 10}, {7, INF - 11}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 7 via 2/0 65534");
}

TEST(there_is_no_fallback_until_something_offers_one)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({3, 1}));
	assert_table("2 via 2/0 10, 3 via 2/0 11");
	receive_dv(0, 2, NO_ENTRIES);
	assert_table("2 via 2/0 10");
	receive_dv(1, 3, NO_ENTRIES);
	assert_table("2 via 2/0 10, 3 via 3/1 20");
}

TEST(a_change_of_link_cost_shifts_every_route_through_it)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({4, 5}, {5, INF - 20}));
	forget_sent();
	pong(0, 2, 50);
	assert_table("2 via 2/0 50, 3 via 3/1 20, 4 via 2/0 55");
	assert_int_equal(count_sent(PACKET_DV), 2);
}

TEST(updates_from_strangers_are_ignored)
{
	boot_with_neighbors("");
	assert_int_equal(receive_dv(2, 9, ENTRIES({4, 5})), DROP_no_neighbor);
	assert_int_equal(receive_dv(0, 3, ENTRIES({4, 5})), DROP_no_neighbor);
	assert_int_equal(receive_ls(0, 2, 1, ENTRIES({4, 5})), DROP_wrong_protocol);
	assert_int_equal(receive_dv(0, 2, ENTRIES({SELF, 1}, {2, 0})), NOT_DROPPED);
	assert_table("2 via 2/0 10, 3 via 3/1 20");
	assert_int_equal(bench.sent_count, 0);
}

TEST(a_route_expires_after_more_than_45_seconds)
{
	boot_with_neighbors("");
	receive_dv(0, 2, ENTRIES({4, 5}));
	stay_in_touch(45);
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 15");
	stay_in_touch(1);
	assert_table("2 via 2/0 10, 3 via 3/1 20");
	assert_int_equal(last_sent(PACKET_DV, 1)->at, bench.now);
}

TEST(triggered_updates_leave_the_periodic_ones_in_place)
{
	boot_with_neighbors("");
	stay_in_touch(10);
	receive_dv(0, 2, ENTRIES({4, 5}));
	forget_sent();
	stay_in_touch(40);
	assert_int_equal(count_sent(PACKET_DV), 2);
	assert_int_equal(last_sent(PACKET_DV, 0)->at, 30000);
}

TEST(a_storm_is_merged_and_its_last_state_sent)
{
	boot_with_neighbors("");
	for (uint16_t cost = 1; cost <= 30000; cost++)
		receive_dv(0, 2, ENTRIES({4, cost}));
	assert_in_range(count_sent(PACKET_DV), 1000, 20000);
	advance(1000);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:10 4:30010");
}

TEST(a_table_beyond_the_format_still_gives_a_valid_update)
{
	static struct entry entries[MAX_DV_ENTRIES];

	boot_with_neighbors("");
	for (uint16_t port = 0; port < 2; port++) {
		for (size_t i = 0; i < MAX_DV_ENTRIES; i++)
			entries[i] = (struct entry){10 + port * MAX_DV_ENTRIES + i, 1};
		receive_dv(port, 2 + port, entries, MAX_DV_ENTRIES);
	}
	assert_int_equal(last_sent(PACKET_DV, 0)->header.size,
			 HEADER_SIZE + MAX_DV_ENTRIES * ENTRY_SIZE);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(an_update_is_sent_even_when_empty),
		BENCH_TEST(routes_are_poisoned_towards_their_next_hop),
		BENCH_TEST(poison_covers_parallel_links),
		BENCH_TEST(the_self_entry_is_optional),
		BENCH_TEST(only_a_cheaper_offer_replaces_a_route),
		BENCH_TEST(omitted_poisoned_and_saturated_routes_are_deleted),
		BENCH_TEST(there_is_no_fallback_until_something_offers_one),
		BENCH_TEST(a_change_of_link_cost_shifts_every_route_through_it),
		BENCH_TEST(updates_from_strangers_are_ignored),
		BENCH_TEST(a_route_expires_after_more_than_45_seconds),
		BENCH_TEST(triggered_updates_leave_the_periodic_ones_in_place),
		BENCH_TEST(a_storm_is_merged_and_its_last_state_sent),
		BENCH_TEST(a_table_beyond_the_format_still_gives_a_valid_update),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
