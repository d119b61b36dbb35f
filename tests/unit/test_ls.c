#include "tests/unit/bench.h"

/* Neighbour 2 on port 0 at cost 10, and 3 on port 1 at cost 20. */
static void boot_with_neighbors(const char *settings)
{
	boot(PROTOCOL_LS, settings);
	advance(1000);
	pong(0, 2, 10);
	pong(1, 3, 20);
	forget_sent();
}

static uint32_t last_sequence(void)
{
	return get32(last_sent(PACKET_LS, 0)->bytes + HEADER_SIZE);
}

TEST(originates_on_a_new_neighbor_a_new_cost_a_loss_and_every_30_seconds)
{
	boot(PROTOCOL_LS, "");
	advance(1000);
	pong(0, 2, 10);
	assert_memory_equal(last_sent(PACKET_LS, 0)->bytes, "\4\0\0\20\0\1\0\0\0\0\0\1\0\2\0\12",
			    16);
	pong(1, 3, 20);
	pong(1, 3, 20);
	assert_int_equal(last_sequence(), 2);
	pong(1, 3, 25);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 0)), "2:10 3:25");
	advance(15000);
	pong(0, 2, 10);
	advance(1000);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 0)), "2:10");
	advance(13000);
	assert_int_equal(last_sent(PACKET_LS, 0)->at, 30000);
	assert_int_equal(last_sequence(), 5);
}

TEST(parallel_links_are_advertised_once_at_the_lower_cost)
{
	boot_with_neighbors("");
	pong(2, 3, 5);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 0)), "2:10 3:5");
	assert_table("2 via 2/0 10, 3 via 3/2 5");
}

TEST(a_newer_update_is_flooded_to_the_other_ports_once)
{
	boot_with_neighbors("");
	receive_ls(0, 9, 0, ENTRIES({2, 1}));
	assert_int_equal(bench.sent_count, 1);
	assert_string_equal(entries_of(last_sent(PACKET_LS, 1)), "2:1");
	receive_ls(1, 9, 0, ENTRIES({2, 1}));
	assert_int_equal(bench.sent_count, 1);
	receive_ls(3, 9, 1, ENTRIES({2, 1})); /* no neighbour on that port */
	assert_int_equal(bench.sent_count, 3);
}

TEST(sequence_numbers_wrap)
{
	boot_with_neighbors("");
	receive_ls(0, 2, UINT32_MAX, ENTRIES({4, 1}));
	receive_ls(0, 2, 0, ENTRIES({4, 2}));
	receive_ls(0, 2, UINT32_MAX - 5, ENTRIES({4, 3}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 12");
}

TEST(costs_are_directed_and_saturate)
{
	boot_with_neighbors("");
	receive_ls(0, 2, 1, ENTRIES({4, 100}, {5, INF}, {6, INF - 10}));
	receive_ls(0, 4, 1, ENTRIES({2, 1}, {3, 1}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 110");
}

TEST(ties_go_to_the_lowest_next_hop_in_any_order)
{
	boot_with_neighbors("");
	receive_ls(1, 3, 1, ENTRIES({4, 10}));
	receive_ls(1, 4, 1, ENTRIES({5, 1}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 3/1 30, 5 via 3/1 31");
	receive_ls(0, 2, 1, ENTRIES({4, 20}));
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 30, 5 via 2/0 31");
}

TEST(an_entry_expires_quietly_after_more_than_45_seconds)
{
	boot_with_neighbors("neighbor-timeout=100");
	receive_ls(0, 2, 50, ENTRIES({4, 1}));
	advance(45000);
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 11");
	forget_sent();
	advance(1000);
	assert_table("2 via 2/0 10, 3 via 3/1 20");
	assert_int_equal(count_sent(PACKET_LS), 0);
	receive_ls(0, 2, 1, ENTRIES({4, 2})); /* the old number went with it */
	assert_table("2 via 2/0 10, 3 via 3/1 20, 4 via 2/0 12");
}

TEST(our_own_update_from_before_a_restart_is_overtaken)
{
	boot_with_neighbors("");
	receive_ls(0, SELF, 2, ENTRIES({2, 10}, {3, 20}));
	assert_int_equal(bench.sent_count, 0);
	receive_ls(0, SELF, 700, ENTRIES({9, 1}));
	assert_int_equal(last_sequence(), 701);
	assert_table("2 via 2/0 10, 3 via 3/1 20");
}

TEST(after_a_year_a_restart_still_has_a_newer_number)
{
	boot_with_neighbors("");
	for (int month = 0; month < 20; month++) {
		bench.now += 30ULL * 86400 * 1000;
		router_announce(bench.router);
		assert_true((int32_t)(ls_sequence_at(bench.now + 1000) - last_sequence()) > 0);
	}
}

enum { NODES = 12 };

/* Bellman-Ford, as a second opinion. */
static void check_costs(uint16_t links[NODES][NODES])
{
	const bool one_way = !bench.config.settings.two_way_check;
	uint32_t best[NODES];

	for (int id = 0; id < NODES; id++)
		best[id] =
			(id == 2 || id == 3) && (one_way || links[id][SELF]) ? 10 * (id - 1) : INF;
	for (int round = 0; round < NODES; round++)
		for (int from = 2; from < NODES; from++)
			for (int to = 2; to < NODES; to++)
				if (links[from][to] && (one_way || links[to][from]))
					best[to] = SMALLER(best[to], best[from] + links[from][to]);
	for (int id = 2; id < NODES; id++) {
		struct route route = {.cost = INF};

		router_lookup(bench.router, id, &route);
		assert_int_equal(route.cost, best[id]);
	}
}

static void check_resumed_searches(const char *settings)
{
	uint16_t links[NODES][NODES] = {0};

	boot_with_neighbors(settings);
	for (uint32_t sequence = 1; sequence < 5000; sequence++) {
		uint16_t origin = 2 + random_below(NODES - 2);
		struct entry entries[NODES];
		size_t count = 0;

		links[origin][random_below(NODES)] = random_below(2) * 5 * random_below(4);
		for (int id = 0; id < NODES; id++)
			if (links[origin][id])
				entries[count++] = (struct entry){id, links[origin][id]};
		receive_ls(0, origin, sequence, entries, count);
		check_costs(links);
		uint64_t version = router_table_version(bench.router);

		/* A costly link that comes and goes forces a fresh search, which must change
		 * nothing. */
		pong(2, 2, 900 + sequence % 2);
		assert_int_equal(router_table_version(bench.router), version);
		forget_sent();
	}
}

TEST(a_new_neighbor_opens_the_paths_behind_it)
{
	boot_with_neighbors("two-way-check=yes");
	receive_ls(0, 2, 1, ENTRIES({SELF, 10}, {4, 50}));
	receive_ls(0, 4, 1, ENTRIES({SELF, 5}, {2, 50}, {5, 1}));
	receive_ls(0, 5, 1, ENTRIES({4, 1}));
	assert_table("2 via 2/0 10, 4 via 2/0 60, 5 via 2/0 61");
	pong(2, 4, 5);
	assert_table("2 via 2/0 10, 4 via 4/2 5, 5 via 4/2 6");
}

TEST(resumed_searches_equal_fresh_ones)
{
	check_resumed_searches("");
}

TEST(resumed_searches_equal_fresh_ones_with_the_two_way_check)
{
	check_resumed_searches("two-way-check=yes");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(originates_on_a_new_neighbor_a_new_cost_a_loss_and_every_30_seconds),
		BENCH_TEST(parallel_links_are_advertised_once_at_the_lower_cost),
		BENCH_TEST(a_newer_update_is_flooded_to_the_other_ports_once),
		BENCH_TEST(sequence_numbers_wrap),
		BENCH_TEST(costs_are_directed_and_saturate),
		BENCH_TEST(ties_go_to_the_lowest_next_hop_in_any_order),
		BENCH_TEST(an_entry_expires_quietly_after_more_than_45_seconds),
		BENCH_TEST(our_own_update_from_before_a_restart_is_overtaken),
		BENCH_TEST(after_a_year_a_restart_still_has_a_newer_number),
		BENCH_TEST(a_new_neighbor_opens_the_paths_behind_it),
		BENCH_TEST(resumed_searches_equal_fresh_ones),
		BENCH_TEST(resumed_searches_equal_fresh_ones_with_the_two_way_check),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
