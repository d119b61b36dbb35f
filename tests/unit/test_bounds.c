/* Control state stays bounded under overruns, changing ids and duplicate ids. */
#include "tests/unit/bench.h"

static bool has_route_to(uint16_t id)
{
	struct route route;

	return router_lookup(bench.router, id, &route);
}

/* Router 5 lies behind neighbour 2, on port 0, and is heard of just this once. */
static void boot_with_remote_router(enum protocol protocol)
{
	boot(protocol, "");
	advance(1000);
	pong(0, 2, 10);
	pong(1, 3, 10);
	if (protocol == PROTOCOL_DV)
		receive_dv(0, 2, ENTRIES({5, 1}));
	else
		receive_ls(0, 5, 1, ENTRIES({6, 1}));
}

/* Seconds until the route that router 5's update gave is gone. */
static unsigned lifetime(enum protocol protocol, uint16_t overrun_port, unsigned overrun_every_s)
{
	const uint16_t destination = protocol == PROTOCOL_DV ? 5 : 6;
	unsigned age = 0;

	boot_with_remote_router(protocol);
	do {
		if (protocol == PROTOCOL_LS)
			receive_ls(0, 2, age + 1, ENTRIES({5, 1}));
		advance(1000);
		pong(0, 2, 10);
		pong(1, 3, 10);
		if (++age % overrun_every_s == 0)
			router_port_event(bench.router, overrun_port, PORT_OVERRUN);
	} while (has_route_to(destination) && age < 1000);
	tear_down(NULL);
	return age;
}

TEST(an_overrun_spares_only_what_its_port_could_have_lost)
{
	for (enum protocol protocol = PROTOCOL_DV; protocol <= PROTOCOL_LS; protocol++) {
		assert_int_equal(lifetime(protocol, 1, 1), 46);
		assert_int_equal(lifetime(protocol, 0, 40), 46 + 30);
		assert_int_equal(lifetime(protocol, 0, 1), 4 * 45 + 1);
	}
}

TEST(a_dead_router_on_an_overrun_shared_port_is_asked_again_and_then_lost)
{
	static const struct port_plan plans[PORTS] = {{.shared = true}};
	unsigned age = 0;

	bench.config.ports = plans;
	boot(PROTOCOL_DV, "");
	advance(1000);
	pong(0, 2, 1);
	forget_sent();
	for (; has_route_to(2) && age < 1000; age++) {
		advance(1000);
		pong(0, 3, 1);
		router_port_event(bench.router, 0, PORT_OVERRUN);
	}
	assert_in_range(age, 46, 4 * 15 + 1); /* the route may go before the neighbour */
	assert_true(count_sent(PACKET_PING) > PORTS * 7 + 30);
	assert_true(has_route_to(3));
}

static size_t stored_links(void)
{
	size_t count, links = 0;
	struct link_state *states = router_link_states(bench.router, &count);

	for (size_t i = 0; i < count; i++)
		links += states[i].origin == SELF ? 0 : states[i].entry_count;
	free(states);
	return links;
}

TEST(a_neighbor_that_keeps_changing_its_id_stays_within_the_limit)
{
	static const struct port_plan plans[PORTS] = {[1] = {.shared = true}};
	static struct entry many[4000];

	for (size_t i = 0; i < ARRAY_SIZE(many); i++)
		many[i] = (struct entry){1000 + i, 1};
	bench.config.ports = plans;
	boot(PROTOCOL_LS, "lsdb-limit=1000");
	advance(1000);
	for (uint16_t id = 100; id < 120; id++) {
		pong(0, id, 1);
		assert_int_equal(receive_ls(0, id, 1, many, ARRAY_SIZE(many)), NOT_DROPPED);
		assert_int_equal(stored_links(), 4000);
	}
	for (uint16_t id = 200; id < 220; id++) {
		pong(1, id, 1);
		assert_int_equal(receive_ls(1, id, 1, many, ARRAY_SIZE(many)),
				 id < 204 ? NOT_DROPPED : DROP_table_full);
	}
	pong(2, 7, 1);
	assert_int_equal(receive_ls(2, 7, 1, ENTRIES({8, 1})), NOT_DROPPED);
}

TEST(an_update_that_grows_is_charged_only_for_its_growth)
{
	boot(PROTOCOL_LS, "lsdb-limit=3");
	receive_ls(0, 5, 1, ENTRIES({6, 1}, {7, 1}));
	assert_int_equal(receive_ls(0, 5, 2, ENTRIES({6, 1}, {7, 1}, {8, 1})), NOT_DROPPED);
	assert_int_equal(receive_ls(0, 9, 1, ENTRIES({6, 1})), DROP_table_full);
}

TEST(three_sequence_numbers_that_each_look_newer_do_not_circle)
{
	boot_with_remote_router(PROTOCOL_LS);
	forget_sent();
	for (uint32_t step = 0; step < 30; step++)
		receive_ls(0, 9, step % 3 * 0x55555555, ENTRIES({6, 1}));
	assert_int_equal(count_sent(PACKET_LS), 2);
	/* An origin that really has moved on so far is believed with its next periodic update. */
	advance(30000);
	receive_ls(0, 9, 0xaaaaaaab, ENTRIES({6, 1}, {7, 1}));
	assert_int_equal(stored_links(), 3);
}

/* The twin overtakes each of our updates at once. Returns how many we send in that time. */
static unsigned race_a_twin(unsigned seconds)
{
	unsigned updates = 0;

	for (unsigned step = 0; step < seconds * 100; step++) {
		if (count_sent(PACKET_LS) > 0) {
			const uint32_t ours = get32(last_sent(PACKET_LS, 0)->bytes + HEADER_SIZE);

			updates++;
			forget_sent();
			receive_ls(0, SELF, ours + 1, ENTRIES({9, 1}));
		}
		advance(10);
		if (step % 100 == 0)
			pong(0, 2, 10);
	}
	return updates;
}

TEST(a_twin_is_reported_and_damped_to_the_periodic_rate)
{
	boot(PROTOCOL_LS, "");
	advance(1000);
	pong(0, 2, 10);
	assert_in_range(race_a_twin(60), 4, 14);
	assert_true(router_id_conflicts(bench.router) > 0);
	assert_int_equal(race_a_twin(300), 10);
}

TEST(stale_updates_after_a_restart_are_overtaken_at_once_and_are_no_twin)
{
	boot(PROTOCOL_LS, "");
	advance(1000);
	pong(0, 2, 10);
	for (uint32_t stale = 100; stale <= 300; stale += 100) {
		receive_ls(0, SELF, stale, ENTRIES({2, 10}));
		assert_int_equal(get32(last_sent(PACKET_LS, 0)->bytes + HEADER_SIZE), stale + 1);
	}
	assert_int_equal(router_id_conflicts(bench.router), 0);
}

TEST(a_pong_for_a_ping_from_before_a_restart_is_good)
{
	bench.now = 5000;
	bench.config.earlier_life_ms = 4000;
	boot(PROTOCOL_DV, "");
	assert_int_equal(pong(0, 2, 4000), NOT_DROPPED);
	assert_int_equal(pong(1, 3, 4001), DROP_bad_timestamp);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(an_overrun_spares_only_what_its_port_could_have_lost),
		BENCH_TEST(a_dead_router_on_an_overrun_shared_port_is_asked_again_and_then_lost),
		BENCH_TEST(a_neighbor_that_keeps_changing_its_id_stays_within_the_limit),
		BENCH_TEST(an_update_that_grows_is_charged_only_for_its_growth),
		BENCH_TEST(three_sequence_numbers_that_each_look_newer_do_not_circle),
		BENCH_TEST(a_twin_is_reported_and_damped_to_the_periodic_rate),
		BENCH_TEST(stale_updates_after_a_restart_are_overtaken_at_once_and_are_no_twin),
		BENCH_TEST(a_pong_for_a_ping_from_before_a_restart_is_good),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
