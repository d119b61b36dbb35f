/* The rules of the fast profile, one at a time. tests/sim has what they add up to. */
#include "tests/unit/bench.h"

static uint16_t round_trip_to_2;

static void stay_in_touch(unsigned ms)
{
	for (; ms >= 100; ms -= 100) {
		advance(100);
		pong(0, 2, round_trip_to_2);
		pong(1, 3, 20);
	}
}

static void boot_with_neighbors(enum protocol protocol)
{
	round_trip_to_2 = 10;
	boot(protocol, "profile=fast");
	stay_in_touch(300);
	if (protocol == PROTOCOL_LS) {
		receive_ls(0, 2, 5, ENTRIES({SELF, 10}));
		receive_ls(1, 3, 5, ENTRIES({SELF, 20}));
	}
	stay_in_touch(100);
	forget_sent();
}

static uint16_t cost_to_2(void)
{
	size_t count;
	const struct neighbor *first = router_neighbors(bench.router, &count);

	return count > 0 && first->id == 2 ? first->cost : 0;
}

TEST(a_silent_neighbor_is_lost_within_half_a_second)
{
	boot_with_neighbors(PROTOCOL_DV);
	advance(400);
	assert_int_equal(count_sent(PACKET_PING), 4 * PORTS);
	assert_int_equal(cost_to_2(), 10);
	advance(50);
	assert_table("");
}

TEST(a_lossy_link_earns_patience)
{
	boot_with_neighbors(PROTOCOL_DV);
	advance(300);
	pong(0, 2, 10);
	advance(900);
	assert_int_equal(cost_to_2(), 10);
	advance(100);
	assert_int_equal(cost_to_2(), 0);
}

/* Milliseconds until neighbour 2 is lost, after PONGs that were late or on time in this pattern. */
static unsigned patience_after(const char *pattern)
{
	unsigned silence = 0;

	boot(PROTOCOL_DV, "profile=fast");
	for (pong(0, 2, 0); *pattern; pattern++) {
		advance(*pattern == 'L' ? 200 : 100);
		pong(0, 2, 0);
	}
	for (; cost_to_2(); silence += 50)
		advance(50);
	tear_down(NULL);
	return silence;
}

TEST(patience_follows_the_share_of_late_pongs_and_is_bounded)
{
	assert_int_equal(patience_after("................"), 450);
	/* 150 ms until it is late, and 100 ms for each of 16 / ln(1 / q) PINGs, up to the next
	 * check. */
	assert_int_equal(patience_after("...............L"), 950); /* q is 1/8 */
	assert_int_equal(patience_after("LLLLLLLLLLLLLLLLLLLL"), 32 * 400 + 50);
	assert_int_equal(patience_after("LLLLLLLLLLLLLLLL............"), 1100); /* q is 0.178 */
}

TEST(a_neighbor_that_returns_brings_back_its_links_losses)
{
	boot_with_neighbors(PROTOCOL_DV);
	advance(1000);
	pong(0, 2, 10);
	advance(900);
	assert_int_equal(cost_to_2(), 10);
}

TEST(a_rise_within_past_jitter_is_followed_once_the_link_is_steady)
{
	unsigned waited = 0;

	boot_with_neighbors(PROTOCOL_DV);
	for (int i = 0; i < 40; i++) {
		round_trip_to_2 = i % 2 ? 10 : 30;
		stay_in_touch(500);
	}
	for (round_trip_to_2 = 20; cost_to_2() == 10 && waited < 60000; waited += 100)
		stay_in_touch(100);
	/* Eight deviations fade from 80 ms to 10 in 48 ln 8 PONGs, and then a window passes. */
	assert_in_range(waited, 10000, 15000);
	assert_int_equal(cost_to_2(), 20);
}

TEST(ls_withholds_a_dead_routers_update_until_it_is_reachable)
{
	boot_with_neighbors(PROTOCOL_LS);
	receive_ls(0, 9, 1, ENTRIES({2, 1}));
	forget_sent();
	pong(2, 7, 1);
	for (int reachable = 0; reachable < 2; reachable++) {
		bool handed = false;

		stay_in_touch(100);
		for (size_t i = 0; i < bench.sent_count; i++)
			handed |= bench.sent[i].port == 2 && bench.sent[i].header.source == 9;
		assert_int_equal(handed, reachable);
		receive_ls(0, 2, 6, ENTRIES({SELF, 10}, {9, 1}));
		router_table_version(bench.router);
	}
}

TEST(our_own_stall_costs_no_neighbor)
{
	boot_with_neighbors(PROTOCOL_DV);
	bench.now += 5000;
	advance(0);
	assert_int_equal(cost_to_2(), 10);
}

TEST(carrier_acts_at_once_but_not_in_classic)
{
	boot_with_neighbors(PROTOCOL_DV);
	router_port_event(bench.router, 0, PORT_CARRIER_DOWN);
	assert_table("3 via 3/1 20");
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "");
	router_port_event(bench.router, 0, PORT_CARRIER_UP);
	assert_int_equal(last_sent(PACKET_PING, 0)->at, bench.now);
	tear_down(NULL);
	boot(PROTOCOL_DV, "");
	pong(0, 2, 0);
	router_port_event(bench.router, 0, PORT_CARRIER_DOWN);
	assert_table("2 via 2/0 1");
}

TEST(classic_pings_a_link_that_comes_up_late)
{
	boot(PROTOCOL_DV, "");
	pong(1, 3, 0);
	advance(500);
	forget_sent();
	router_port_event(bench.router, 1, PORT_CARRIER_UP);
	assert_int_equal(count_sent(PACKET_PING), 0);
	router_port_event(bench.router, 0, PORT_CARRIER_UP);
	assert_int_equal(last_sent(PACKET_PING, 0)->at, bench.now);
	/* The far end saw carrier only now, so that PING got no answer. */
	advance(40);
	receive(0, (struct header){.type = PACKET_PING, .source = 2}, "time", 4);
	assert_int_equal(last_sent(PACKET_PING, 0)->at, bench.now);
	advance(10000);
	forget_sent();
	receive(2, (struct header){.type = PACKET_PING, .source = 4}, "time", 4);
	assert_int_equal(count_sent(PACKET_PING), 0);
}

TEST(a_stranger_is_probed_at_once_but_not_without_end)
{
	boot_with_neighbors(PROTOCOL_DV);
	receive(0, (struct header){.type = PACKET_PING, .source = 2}, "time", 4);
	assert_int_equal(count_sent(PACKET_PING), 0);
	for (int i = 0; i < 100; i++)
		receive(2, (struct header){.type = PACKET_PING, .source = 7}, "time", 4);
	assert_in_range(count_sent(PACKET_PING), 1, PORTS);
}

TEST(jitter_is_ignored_and_a_lasting_change_is_followed)
{
	const uint16_t jitter[] = {14, 6, 12, 8, 15, 7};

	boot_with_neighbors(PROTOCOL_DV);
	for (size_t i = 0; i < 60; i++) {
		round_trip_to_2 = jitter[i % ARRAY_SIZE(jitter)];
		stay_in_touch(
			i < 6 ? 500
			      : 2000); /* even jitter slower than the window, once it is known */
		if (i >= 2 * ARRAY_SIZE(jitter))
			assert_int_equal(cost_to_2(), 6);
	}
	round_trip_to_2 = 30;
	stay_in_touch(2000);
	assert_int_equal(cost_to_2(), 30);
}

TEST(dv_tells_a_new_neighbor_everything_and_answers_its_greeting)
{
	boot_with_neighbors(PROTOCOL_DV);
	pong(2, 2, 50); /* it improves nothing */
	assert_string_equal(entries_of(last_sent(PACKET_DV, 2)), "3:20");
	uint8_t greeting = last_sent(PACKET_DV, 2)->header.hops;

	receive_dv(0, 2, ENTRIES({3, 1000}));
	stay_in_touch(100);
	receive_dv(1, 3, ENTRIES({2, INF}));
	forget_sent();
	receive(1, (struct header){.type = PACKET_DV, .hops = greeting, .source = 3},
		"\0\2\377\377", 4);
	assert_int_equal(last_sent(PACKET_DV, 1)->header.hops, 0);
}

TEST(dv_offers_a_route_to_a_neighbor_that_loses_it_once)
{
	boot_with_neighbors(PROTOCOL_DV);
	receive_dv(0, 2, ENTRIES({4, 1}, {3, 5}));
	receive_dv(1, 3, ENTRIES({4, 5}, {2, 5}));
	stay_in_touch(100);
	forget_sent();
	for (int i = 0; i < 3; i++) {
		receive_dv(1, 3, ENTRIES({2, 5}));
		stay_in_touch(100);
	}
	assert_int_equal(count_sent(PACKET_DV), 1);
	assert_string_equal(entries_of(last_sent(PACKET_DV, 1)), "2:10 4:11");
}

TEST(dv_takes_a_feasible_detour_at_once_and_any_other_after_the_hold)
{
	boot_with_neighbors(PROTOCOL_DV);
	receive_dv(0, 2, ENTRIES({4, 5}, {5, 5}));
	receive_dv(1, 3, ENTRIES({4, 14}, {5, 15}));
	receive_dv(0, 2, NO_ENTRIES);
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 34");
	advance(59);
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 34");
	advance(5);
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 34, 5 via 3/1 35");
}

TEST(dv_gives_up_a_route_whose_cost_keeps_rising)
{
	boot_with_neighbors(PROTOCOL_DV);
	for (uint16_t cost = 10; cost <= 100; cost += 10) {
		receive_dv(0, 2, ENTRIES({4, cost}));
		advance(10);
	}
	assert_table("2 via 2/0 10, 3 via 3/1 20");
}

TEST(ls_uses_a_link_only_if_both_ends_report_it)
{
	boot_with_neighbors(PROTOCOL_LS);
	receive_ls(0, 2, 6, ENTRIES({SELF, 10}, {4, 1}));
	assert_table("2 via 2/0 10, 3 via 3/1 20");
	receive_ls(0, 4, 1, ENTRIES({2, 1}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 11");
	receive_ls(0, 4, 2, NO_ENTRIES);
	receive_ls(1, 3, 6, NO_ENTRIES);
	assert_table("2 via 2/0 10");
}

TEST(ls_hands_its_database_over_at_a_measured_pace)
{
	boot_with_neighbors(PROTOCOL_LS);
	receive_ls(0, 2, 6, ENTRIES({SELF, 10}, {100, 1}));
	for (uint16_t origin = 100; origin < 600; origin++)
		receive_ls(0, origin, 1,
			   ENTRIES({origin == 100 ? 2 : origin - 1, 1}, {origin + 1, 1}));
	forget_sent();
	pong(2, 7, 1);
	assert_in_range(count_sent(PACKET_LS), 10, 100);
	advance(100);
	assert_int_equal(count_sent(PACKET_LS), 502 + 4); /* and our own: a greeting, and a flood */
}

TEST(ls_answers_a_greeting_with_the_database_and_an_old_update_with_the_new)
{
	boot_with_neighbors(PROTOCOL_LS);
	receive_ls(1, 2, 4, NO_ENTRIES);
	assert_int_equal(count_sent(PACKET_LS), 1);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 1)), "1:10");
	forget_sent();
	receive(0, (struct header){.type = PACKET_LS, .source = 2, .destination = 0xffff},
		"\0\0\0\5", 4);
	assert_int_equal(count_sent(PACKET_LS), 3);
}

TEST(ls_overtakes_an_old_update_with_its_present_number)
{
	boot_with_neighbors(PROTOCOL_LS);
	router_announce(bench.router);
	uint32_t sequence = get32(last_sent(PACKET_LS, 0)->bytes + HEADER_SIZE);

	receive_ls(0, SELF, sequence, ENTRIES({9, 1}));
	assert_int_equal(get32(last_sent(PACKET_LS, 0)->bytes + HEADER_SIZE), sequence + 1);
}

TEST(ls_paces_its_updates_and_its_route_computation)
{
	boot_with_neighbors(PROTOCOL_LS);
	bench.notifications = 0;
	for (uint16_t id = 10; id < 110; id++)
		pong(2, id, 1);
	advance(5);
	assert_int_equal(bench.notifications, 2);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 0)), "2:10 3:20 109:1");
	size_t on_port_0 = 0;

	for (size_t i = 0; i < bench.sent_count; i++)
		on_port_0 += bench.sent[i].port == 0;
	assert_int_equal(on_port_0, 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(a_silent_neighbor_is_lost_within_half_a_second),
		BENCH_TEST(a_lossy_link_earns_patience),
		BENCH_TEST(patience_follows_the_share_of_late_pongs_and_is_bounded),
		BENCH_TEST(a_neighbor_that_returns_brings_back_its_links_losses),
		BENCH_TEST(a_rise_within_past_jitter_is_followed_once_the_link_is_steady),
		BENCH_TEST(ls_withholds_a_dead_routers_update_until_it_is_reachable),
		BENCH_TEST(our_own_stall_costs_no_neighbor),
		BENCH_TEST(carrier_acts_at_once_but_not_in_classic),
		BENCH_TEST(classic_pings_a_link_that_comes_up_late),
		BENCH_TEST(a_stranger_is_probed_at_once_but_not_without_end),
		BENCH_TEST(jitter_is_ignored_and_a_lasting_change_is_followed),
		BENCH_TEST(dv_tells_a_new_neighbor_everything_and_answers_its_greeting),
		BENCH_TEST(dv_offers_a_route_to_a_neighbor_that_loses_it_once),
		BENCH_TEST(dv_takes_a_feasible_detour_at_once_and_any_other_after_the_hold),
		BENCH_TEST(dv_gives_up_a_route_whose_cost_keeps_rising),
		BENCH_TEST(ls_uses_a_link_only_if_both_ends_report_it),
		BENCH_TEST(ls_hands_its_database_over_at_a_measured_pace),
		BENCH_TEST(ls_answers_a_greeting_with_the_database_and_an_old_update_with_the_new),
		BENCH_TEST(ls_overtakes_an_old_update_with_its_present_number),
		BENCH_TEST(ls_paces_its_updates_and_its_route_computation),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
