#include "tests/unit/bench.h"

static void boot_and_wait(const char *settings)
{
	boot(PROTOCOL_DV, settings);
	advance(1000);
	forget_sent();
}

TEST(pings_every_port_at_boot_and_every_ten_seconds)
{
	boot(PROTOCOL_DV, "");
	assert_int_equal(bench.sent_count, PORTS);
	advance(20000);
	assert_int_equal(bench.sent_count, 3 * PORTS);
	for (size_t i = 0; i < bench.sent_count; i++) {
		const struct sent *ping = &bench.sent[i];

		assert_int_equal(ping->port, i % PORTS);
		assert_int_equal(ping->at, i / PORTS * 10000);
		assert_int_equal(get32(ping->bytes + HEADER_SIZE), ping->at);
		assert_true(mac_equal(ping->to, BROADCAST_MAC));
	}
}

TEST(takes_the_most_ports_and_the_extreme_ids)
{
	bench.config.port_count = 65535;
	boot(PROTOCOL_DV, "");
	assert_int_equal(count_sent(PACKET_PING), 65535);
	advance(10);
	pong(65534, 65535, 5);
	pong(0, 0, 6);
	assert_table("0 via 0/0 6, 65535 via 65535/65534 5");
}

TEST(a_ping_is_echoed_and_teaches_nothing)
{
	boot_and_wait("");
	receive(2, (struct header){.type = PACKET_PING, .hops = 0x5a, .source = 7}, "abcde", 5);
	assert_memory_equal(last_sent(PACKET_PONG, 2)->bytes, "\2\0\0\15\0\1\0\7abcde", 13);
	assert_true(mac_equal(last_sent(PACKET_PONG, 2)->to, mac_of(7)));
	assert_table("");
}

TEST(impossible_pings_and_pongs_change_nothing)
{
	boot_and_wait("");
	assert_int_equal(receive(0, (struct header){.type = PACKET_PING, .source = SELF}, "", 0),
			 DROP_own_id);
	assert_int_equal(pong(0, SELF, 5), DROP_own_id);
	assert_int_equal(pong(0, 2, -1), DROP_bad_timestamp);
	assert_int_equal(pong(0, 2, 1001), DROP_bad_timestamp);
	assert_int_equal(bench.sent_count + bench.notifications, 0);
	assert_table("");
}

TEST(a_link_costs_its_round_trip_and_at_least_one)
{
	static const struct port_plan fixed[PORTS] = {[2].cost = 7};

	bench.config.ports = fixed;
	boot_and_wait("");
	pong(0, 2, 0);
	pong(1, 3, 120);
	pong(2, 4, 120);
	assert_table("2 via 2/0 1, 3 via 3/1 120, 4 via 4/2 7");
}

TEST(timestamps_wrap)
{
	bench.now = UINT32_MAX - 1000;
	boot(PROTOCOL_DV, "");
	advance(1010);
	pong(0, 2, 30);
	assert_table("2 via 2/0 30");
}

TEST(a_neighbor_is_lost_after_more_than_fifteen_seconds)
{
	boot_and_wait("");
	pong(0, 2, 10);
	advance(15999);
	assert_table("2 via 2/0 10");
	advance(1);
	assert_table("");
}

TEST(another_id_on_the_port_replaces_the_neighbor)
{
	boot_and_wait("");
	pong(0, 2, 10);
	receive_dv(0, 2, ENTRIES({9, 1}));
	forget_sent();
	pong(0, 3, 10);
	assert_table("3 via 3/0 10");
	assert_int_equal(count_sent(PACKET_DV), 1);
}

/* Answers a periodic PING, and any that follow at once. Returns how many of those there were. */
static unsigned answer(uint16_t port, uint32_t round_trip, uint32_t checked_round_trip)
{
	unsigned checks = 0;

	forget_sent();
	bench.now += round_trip;
	pong(port, 2, round_trip);
	for (; count_sent(PACKET_PING) > checks; checks++) {
		bench.now += checked_round_trip;
		pong(port, 2, checked_round_trip);
	}
	return checks;
}

TEST(noise_is_ignored_and_lasting_change_is_not)
{
	const uint16_t samples[] = {20, 21,  21, 21,  19,  45, 30, 20, 33, 32, 31,
				    12, 200, 12, 200, 190, 2,  1,  4,  5,  4};
	const uint16_t costs[] = {20, 20, 20, 20, 20,  20, 20, 20, 20, 20, 31,
				  12, 12, 12, 12, 190, 2,  1,  1,  1,  4};
	struct route route;

	boot_and_wait("cost-noise=50");
	for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
		answer(0, samples[i], samples[i]);
		assert_true(router_lookup(bench.router, 2, &route));
		assert_int_equal(route.cost, costs[i]);
	}
}

TEST(a_delay_that_only_periodic_pings_meet_is_no_rise)
{
	unsigned checks = 0;

	boot_and_wait("cost-noise=50");
	pong(0, 2, 1);
	for (int i = 0; i < 30; i++) {
		checks += answer(0, 3 + i, 1);
		assert_table("2 via 2/0 1");
	}
	assert_int_equal(checks, 10);
}

TEST(with_a_cost_window_checks_are_never_used_up)
{
	boot_and_wait("profile=fast cost-noise=50");
	pong(0, 2, 10);
	for (int i = 0; i < 300; i++) {
		const bool jitters = i < 20;

		advance(100);
		answer(0, !jitters ? 25 : i % 5 == 4 ? 10 : 15, 12);
		assert_in_range(router_neighbors(bench.router, &(size_t){0})->cost, 10, 12);
	}
}

TEST(a_rise_does_not_count_until_the_routes_stand_still)
{
	boot_and_wait("profile=fast cost-noise=50");
	pong(0, 2, 1);
	pong(1, 3, 1);
	for (int i = 0; i < 60; i++) {
		const bool routes_change = i < 30;

		advance(100);
		pong(1, 3, 1);
		if (routes_change)
			receive_dv(1, 3, ENTRIES({9, 100 - i}));
		answer(0, 6, 6);
		if (routes_change || i == 59)
			assert_int_equal(router_neighbors(bench.router, &(size_t){0})->cost,
					 routes_change ? 1 : 6);
	}
}

TEST(with_a_cost_window_a_fall_counts_at_once_and_a_brief_rise_never)
{
	boot_and_wait("profile=fast cost-noise=50");
	pong(0, 2, 9);
	for (int i = 0; i < 40; i++) {
		advance(100);
		pong(0, 2, i == 5 ? 4 : i == 39 ? 1 : 4 + 4 * (i % 2 || i < 5));
		assert_table(i < 5 ? "2 via 2/0 9" : i < 39 ? "2 via 2/0 4" : "2 via 2/0 1");
	}
}

TEST(a_small_rise_takes_the_quickest_of_eight_checks)
{
	boot_and_wait("cost-noise=50");
	pong(0, 2, 1);
	for (uint32_t cost = 10; cost <= 20; cost += 10) {
		assert_int_equal(answer(0, cost + 5, cost) + answer(0, cost + 5, cost), 0);
		assert_int_equal(answer(0, cost + 5, cost), 8);
		assert_true(mac_equal(last_sent(PACKET_PING, 0)->to, BROADCAST_MAC));
		assert_table(cost == 10 ? "2 via 2/0 10" : "2 via 2/0 20");
	}
	assert_int_equal(answer(0, 71, 71) + answer(0, 71, 71), 0);
	assert_table("2 via 2/0 71");
}

TEST(checks_go_on_after_one_is_lost)
{
	boot_and_wait("cost-noise=50");
	pong(0, 2, 1);
	for (int i = 0; i < 5; i++)
		pong(0, 2, 9);
	advance(10000);
	assert_table("2 via 2/0 1");
	assert_int_equal(answer(0, 9, 9), 7);
	assert_table("2 via 2/0 9");
}

TEST(pongs_that_were_on_their_way_are_no_checks)
{
	boot_and_wait("cost-noise=50");
	pong(0, 2, 1);
	forget_sent();
	for (int i = 0; i < 20; i++) {
		advance(1);
		pong(0, 2, 30);
	}
	assert_int_equal(count_sent(PACKET_PING), 1);
	assert_table("2 via 2/0 1");
}

TEST(checks_spare_fixed_costs_and_the_rest_of_a_segment)
{
	static const struct port_plan plans[PORTS] = {{.cost = 7}, {.shared = true}};

	bench.config.ports = plans;
	boot_and_wait("cost-noise=50");
	for (int i = 0; i < 20; i++)
		assert_int_equal(answer(0, 12, 12), 0);
	pong(1, 2, 1);
	assert_int_equal(answer(1, 5, 5) + answer(1, 5, 5) + answer(1, 5, 5), 8);
	assert_true(mac_equal(last_sent(PACKET_PING, 1)->to, mac_of(2)));
}

TEST(time_scale_speeds_up_timers_but_not_costs)
{
	boot(PROTOCOL_DV, "time-scale=10");
	advance(1000);
	assert_int_equal(count_sent(PACKET_PING), 2 * PORTS);
	pong(0, 2, 40);
	assert_table("2 via 2/0 40");
	advance(1600);
	assert_table("");
}

static void check_quickening(enum protocol protocol)
{
	boot(protocol, "");
	advance(1000);
	pong(0, 2, 10);
	if (protocol == PROTOCOL_DV)
		receive_dv(0, 2, ENTRIES({3, 1}));
	else
		receive_ls(0, 2, 1, ENTRIES({3, 1}));
	advance(3000);
	forget_sent();
	reconfigure("time-scale=100");
	for (int i = 0; i < 4; i++) {
		advance(100);
		assert_table("2 via 2/0 10, 3 via 2/0 11");
		pong(0, 2, 10);
	}
	assert_int_equal(count_sent(PACKET_PING), 5 * PORTS);
	assert_int_equal(count_sent(protocol == PROTOCOL_DV ? PACKET_DV : PACKET_LS), 2);
	advance(160);
	assert_table("");
}

TEST(shorter_timers_start_at_once_and_cost_no_route)
{
	check_quickening(PROTOCOL_DV);
	tear_down(NULL);
	check_quickening(PROTOCOL_LS);
}

TEST(data_is_forwarded_delivered_or_dropped)
{
	struct header data = {.type = PACKET_DATA, .hops = 255, .source = 9, .destination = 2};

	boot_and_wait("");
	assert_int_equal(receive(LOCAL_PORT, data, "x", 1), DROP_no_route);
	pong(3, 2, 10);
	assert_int_equal(receive(0, data, "x", 1), NOT_DROPPED);
	assert_memory_equal(last_sent(PACKET_DATA, 3)->bytes, "\0\377\0\11\0\11\0\2x", 9);
	data.destination = SELF;
	assert_int_equal(receive(0, data, "x", 1), NOT_DROPPED);
	assert_int_equal(count_sent(PACKET_DATA), 1);
}

TEST(the_hop_limit_counts_upward)
{
	boot_and_wait("hop-limit=16");
	pong(3, 2, 10);
	assert_int_equal(receive(0, (struct header){.hops = 14, .destination = 2}, "", 0),
			 NOT_DROPPED);
	assert_int_equal(last_sent(PACKET_DATA, 3)->header.hops, 15);
	assert_int_equal(receive(0, (struct header){.hops = 15, .destination = 2}, "", 0),
			 DROP_hop_limit);
	assert_int_equal(receive(0, (struct header){.hops = 255, .destination = 2}, "", 0),
			 DROP_hop_limit);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(pings_every_port_at_boot_and_every_ten_seconds),
		BENCH_TEST(takes_the_most_ports_and_the_extreme_ids),
		BENCH_TEST(a_ping_is_echoed_and_teaches_nothing),
		BENCH_TEST(impossible_pings_and_pongs_change_nothing),
		BENCH_TEST(a_link_costs_its_round_trip_and_at_least_one),
		BENCH_TEST(timestamps_wrap),
		BENCH_TEST(a_neighbor_is_lost_after_more_than_fifteen_seconds),
		BENCH_TEST(another_id_on_the_port_replaces_the_neighbor),
		BENCH_TEST(noise_is_ignored_and_lasting_change_is_not),
		BENCH_TEST(a_rise_does_not_count_until_the_routes_stand_still),
		BENCH_TEST(a_delay_that_only_periodic_pings_meet_is_no_rise),
		BENCH_TEST(with_a_cost_window_checks_are_never_used_up),
		BENCH_TEST(with_a_cost_window_a_fall_counts_at_once_and_a_brief_rise_never),
		BENCH_TEST(a_small_rise_takes_the_quickest_of_eight_checks),
		BENCH_TEST(checks_go_on_after_one_is_lost),
		BENCH_TEST(pongs_that_were_on_their_way_are_no_checks),
		BENCH_TEST(checks_spare_fixed_costs_and_the_rest_of_a_segment),
		BENCH_TEST(time_scale_speeds_up_timers_but_not_costs),
		BENCH_TEST(shorter_timers_start_at_once_and_cost_no_route),
		BENCH_TEST(data_is_forwarded_delivered_or_dropped),
		BENCH_TEST(the_hop_limit_counts_upward),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
