#include "common/wire/reassembly.h"
#include "tests/unit/unit.h"

enum { MTU = 1500, MOST_FRAMES = 50 };

static struct reassembly reassembly;
static uint8_t packet[MAX_PACKET_SIZE], frames[MOST_FRAMES][ETHERNET_HEADER_SIZE + MTU];
static struct fragment fragments[MOST_FRAMES];

static size_t split(size_t size, uint16_t serial)
{
	struct framer framer = {.packet = packet, .size = size, .mtu = MTU, .serial = serial};
	size_t count = framer_frame_count(&framer);

	for (size_t i = 0; i < size; i++)
		packet[i] = random_below(256);
	for (size_t i = 0; i < count; i++) {
		size_t length = framer_next(&framer, frames[i]);

		assert_in_range(length, MIN_FRAME_SIZE, sizeof(frames[i]));
		assert_int_equal(get16(frames[i] + ETHERTYPE_OFFSET), FRAGMENT_ETHERTYPE);
		assert_int_equal(fragment_read(frames[i] + ETHERNET_HEADER_SIZE,
					       length - ETHERNET_HEADER_SIZE, &fragments[i]),
				 NOT_DROPPED);
	}
	return count;
}

static struct partial_packet *add(size_t index, uint16_t port, uint8_t sender, uint64_t now)
{
	return reassembly_add(&reassembly, port, (struct mac){{2, sender}}, &fragments[index], now);
}

static uint64_t finish(void)
{
	reassembly_expire(&reassembly, UINT64_MAX);
	uint64_t abandoned = reassembly.abandoned_frames;

	reassembly.abandoned_frames = 0;
	return abandoned;
}

TEST(any_size_comes_together_in_any_order_and_despite_copies)
{
	const size_t sizes[] = {MTU + 1, 2 * 1472, 2 * 1472 + 1, MAX_PACKET_SIZE};

	assert_int_equal(framer_frame_count(&(struct framer){.size = MTU, .mtu = MTU}), 1);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		for (size_t left = split(sizes[i], i); left-- > 1;) {
			assert_null(add(left, 0, 1, 0));
			assert_null(add(left, 0, 1, 0));
		}
		struct partial_packet *whole = must_have(add(0, 0, 1, 0));

		assert_int_equal(whole->size, sizes[i]);
		assert_memory_equal(whole->bytes, packet, sizes[i]);
		reassembly_release(whole);
	}
	assert_int_equal(finish(), 0);
}

TEST(fragments_of_different_packets_senders_or_times_never_mix)
{
	split(2000, 1);
	assert_null(add(0, 0, 1, 0));
	assert_null(add(1, 0, 2, 0));
	assert_null(add(1, 1, 1, 0));
	split(2000, 2);
	assert_null(add(1, 0, 1, 0));
	assert_null(add(0, 0, 1, REASSEMBLY_TIMEOUT_MS + 1));
	assert_int_equal(finish(), 5);
}

TEST(a_flood_on_one_port_does_not_evict_another_ports_packet)
{
	split(2000, 1);
	assert_null(add(0, 1, 1, 0));
	for (int sender = 0; sender < 250; sender++)
		assert_null(add(0, 0, sender, 1));
	assert_int_equal(reassembly.abandoned_frames, 250 - REASSEMBLY_SLOTS_PER_PORT);
	reassembly_release(must_have(add(1, 1, 1, 2)));
	finish();
}

TEST(a_fragment_that_fits_no_packet_is_refused)
{
	const uint16_t cases[][3] = {
		{100, 96, 32}, {100, 1, 31}, {100, 0, 33}, {100, 0, 0}, {0, 0, 32}};
	uint8_t bytes[46] = {FRAGMENT_VERSION};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		for (int field = 0; field < 3; field++)
			put16(bytes + 4 + 2 * field, cases[i][field]);
		assert_int_equal(fragment_read(bytes, sizeof(bytes), fragments), DROP_bad_fragment);
	}
	assert_int_equal(fragment_read(bytes, 41, fragments), DROP_truncated);
	assert_int_equal(fragment_read(bytes, 9, fragments), DROP_runt);
}

TEST(an_mtu_too_small_for_a_fragment_gives_no_frames)
{
	for (size_t mtu = 0; mtu <= FRAGMENT_HEADER_SIZE + FRAGMENT_UNIT; mtu++)
		assert_int_equal(framer_frame_count(&(struct framer){.size = 64, .mtu = mtu}),
				 mtu < FRAGMENT_HEADER_SIZE + FRAGMENT_UNIT ? 0 : 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_mtu_too_small_for_a_fragment_gives_no_frames),
		cmocka_unit_test(any_size_comes_together_in_any_order_and_despite_copies),
		cmocka_unit_test(fragments_of_different_packets_senders_or_times_never_mix),
		cmocka_unit_test(a_flood_on_one_port_does_not_evict_another_ports_packet),
		cmocka_unit_test(a_fragment_that_fits_no_packet_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
