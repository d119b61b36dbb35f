#include "common/wire/packet.h"
#include "dataplane/manage/outbox.h"
#include "tests/unit/unit.h"

static struct outbox outbox;
static uint8_t packet[MAX_PACKET_SIZE];

static bool add(uint16_t port, uint8_t station, struct header header, bool supersedes)
{
	header_write(packet, header);
	return outbox_add(&outbox, port, (struct mac){{2, 0, 0, 0, 0, station}}, packet,
			  header.size, supersedes);
}

static int set_up(void **state)
{
	outbox = (struct outbox){0};
	outbox_init(&outbox, 2);
	return 0;
}

static int tear_down(void **state)
{
	outbox_free(&outbox);
	return 0;
}

TEST(a_whole_update_replaces_only_its_own_forerunner_and_goes_last)
{
	add(0, 1, (struct header){PACKET_DV, 0, 100, 1, 2}, true);
	add(0, 1, (struct header){PACKET_DV, 1, 101, 1, 2}, true);
	add(0, 2, (struct header){PACKET_DV, 0, 102, 1, 2}, true);
	add(0, 1, (struct header){PACKET_DV, 0, 103, 1, 3}, true);
	add(1, 1, (struct header){PACKET_DV, 0, 200, 1, 2}, true);
	add(0, 1, (struct header){PACKET_DV, 0, 104, 1, 2}, true);
	add(0, 1, (struct header){PACKET_DV, 0, 105, 1, 2}, false);
	for (size_t size = 101; size <= 105; size++) {
		assert_int_equal(outbox_first(&outbox, 0)->size, size);
		outbox_remove(&outbox, outbox_first(&outbox, 0));
	}
	assert_null(outbox_first(&outbox, 0));
	assert_int_equal(outbox_first(&outbox, 1)->size, 200);
}

TEST(a_stuck_port_is_bounded_and_leaves_the_others_their_share)
{
	const struct header largest = {PACKET_DV, 0, MAX_PACKET_SIZE, 1, 2};
	unsigned taken = 0;

	while (taken < 2000 && add(0, 1, largest, false))
		taken++;
	assert_in_range(taken, 1024, 1100);
	assert_true(add(1, 1, largest, false));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
			a_whole_update_replaces_only_its_own_forerunner_and_goes_last, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(
			a_stuck_port_is_bounded_and_leaves_the_others_their_share, set_up,
			tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
