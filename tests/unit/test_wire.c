#include "common/wire/ethernet.h"
#include "common/wire/packet.h"
#include "tests/unit/unit.h"

TEST(header_is_big_endian)
{
	const uint8_t expected[] = {3, 0, 0, 8, 0x12, 0x34, 0xff, 0xfe};
	uint8_t packet[HEADER_SIZE];
	struct header header;

	header_write(packet, (struct header){PACKET_DV, 0, 8, 0x1234, 0xfffe});
	assert_memory_equal(packet, expected, sizeof(expected));
	assert_int_equal(header_read(expected, sizeof(expected), &header), NOT_DROPPED);
	assert_int_equal(header.source, 0x1234);
	assert_int_equal(header.destination, 0xfffe);
}

TEST(each_malformation_has_its_name)
{
	const struct {
		int type, size, available, reason;
	} cases[] = {
		{PACKET_DATA, 8, 7, DROP_runt},		  {5, 8, 8, DROP_unknown_type},
		{PACKET_DATA, 7, 46, DROP_undersized},	  {PACKET_PONG, 11, 46, DROP_undersized},
		{PACKET_LS, 8, 46, DROP_undersized},	  {PACKET_DATA, 47, 46, DROP_truncated},
		{PACKET_DV, 10, 46, DROP_ragged_entries}, {PACKET_LS, 15, 46, DROP_ragged_entries},
		{PACKET_DATA, 46, 46, NOT_DROPPED},	  {PACKET_PING, 8, 46, NOT_DROPPED},
		{PACKET_DV, 8, 46, NOT_DROPPED},	  {PACKET_LS, 12, 12, NOT_DROPPED},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		uint8_t packet[46] = {cases[i].type, 0xaa, 0, cases[i].size};
		struct header header;

		assert_int_equal(header_read(packet, cases[i].available, &header), cases[i].reason);
	}
}

TEST(short_frames_are_padded_with_zeros)
{
	const uint8_t expected[61] = {255, 255, 255, 255,  255,	 255, 1,   2,	       3,
				      4,   5,	6,   0x88, 0xb5, 'h', 'i', [60] = 0xee};
	uint8_t frame[61];

	memset(frame, 0xee, sizeof(frame));
	frame_write(frame, (struct mac_pair){BROADCAST_MAC, {{1, 2, 3, 4, 5, 6}}},
		    (const uint8_t *)"hi", 2);
	assert_memory_equal(frame, expected, sizeof(frame));
}

TEST(mac_addresses_are_read_strictly)
{
	char text[MAC_TEXT_SIZE];
	struct mac mac;

	assert_true(mac_parse("02-Ab-00-00-00-fF", &mac));
	assert_string_equal(mac_format(mac, text), "02:ab:00:00:00:ff");
	assert_false(mac_parse("02:ab:00:00:00", &mac));
	assert_false(mac_parse("02:ab:00:00:00:fg", &mac));
	assert_false(mac_parse("02:ab:00:00:00.ff", &mac));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(header_is_big_endian),
		cmocka_unit_test(each_malformation_has_its_name),
		cmocka_unit_test(short_frames_are_padded_with_zeros),
		cmocka_unit_test(mac_addresses_are_read_strictly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
