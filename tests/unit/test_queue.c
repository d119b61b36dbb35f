#include "control/routing/queue.h"
#include "tests/unit/bench.h"

static void send_to(uint16_t port, uint8_t station, struct header header)
{
	static uint8_t packet[MAX_PACKET_SIZE];

	header_write(packet, header);
	queue_send(bench.router, port, mac_of(station), packet, header.size);
}

static void boot_with_full_ports(const char *settings)
{
	boot(PROTOCOL_DV, settings);
	forget_sent();
	bench.full_ports = 3;
}

TEST(a_whole_update_replaces_only_its_own_forerunner_and_goes_last)
{
	boot_with_full_ports("");
	send_to(0, 1, (struct header){PACKET_DV, 0, 96, 1, 2});
	send_to(0, 1, (struct header){PACKET_DV, 1, 100, 1, 2});
	send_to(0, 2, (struct header){PACKET_DV, 0, 104, 1, 2});
	send_to(0, 1, (struct header){PACKET_DV, 0, 108, 1, 3});
	send_to(1, 1, (struct header){PACKET_DV, 0, 124, 1, 2});
	send_to(0, 1, (struct header){PACKET_DV, 0, 112, 1, 2});
	send_to(0, 1, (struct header){PACKET_DV_CHANGES, 0, 116, 1, 2});
	bench.full_ports = 0;
	send_to(0, 1, (struct header){PACKET_DV_CHANGES, 0, 120, 1, 2});
	assert_int_equal(bench.sent_count, 0);
	router_send_queued(bench.router);
	assert_int_equal(bench.sent_count, 7);
	for (size_t i = 0; i < bench.sent_count; i++)
		assert_int_equal(bench.sent[i].header.size, 100 + 4 * i);
}

TEST(a_stuck_port_is_bounded_and_leaves_the_others_their_share)
{
	const struct header largest = {PACKET_DV_CHANGES, 0, MAX_PACKET_SIZE, 1, 2};

	boot_with_full_ports("");
	for (int i = 0; i < 2000; i++)
		send_to(0, 1, largest);
	assert_in_range(2000 - bench.overflows, 1024, 1100);
	bench.overflows = 0;
	send_to(1, 1, largest);
	assert_int_equal(bench.overflows, 0);
}

TEST(a_dv_update_waits_for_its_table_in_every_profile_and_a_pong_does_not)
{
	for (const char *const *profile = profile_names; *profile; profile++) {
		char settings[64];

		snprintf(settings, sizeof(settings), "profile=%s trigger-delay=0", *profile);
		bench.config.host_installs_tables = true;
		boot(PROTOCOL_DV, settings);
		pong(0, 2, 0);
		pong(1, 3, 0);
		advance(50);
		receive(0, (struct header){.type = PACKET_PING, .source = 2}, "time", 4);
		assert_int_equal(count_sent(PACKET_PONG), 1);
		assert_int_equal(count_sent(PACKET_DV), 0);
		router_table_installed(bench.router);
		assert_true(last_sent(PACKET_DV, 0)->header.size > HEADER_SIZE);
		tear_down(NULL);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(a_whole_update_replaces_only_its_own_forerunner_and_goes_last),
		BENCH_TEST(a_stuck_port_is_bounded_and_leaves_the_others_their_share),
		BENCH_TEST(a_dv_update_waits_for_its_table_in_every_profile_and_a_pong_does_not),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
