#include "common/wire/packet.h"
#include "control/routing/idmap.h"
#include "tests/unit/unit.h"

TEST(agrees_with_a_plain_array)
{
	static uint16_t expected[ID_COUNT];
	struct idmap map;

	idmap_init(&map, sizeof(struct entry));
	for (int step = 0; step < 300000; step++) {
		uint16_t id = random_below(step < 150000 ? 40 : 3000) * 256 + random_below(3);
		struct entry *found = idmap_find(&map, id);

		assert_int_equal(found ? found->cost : 0, expected[id]);
		expected[id] = found ? 0 : 1 + random_below(9);
		if (found)
			idmap_remove(&map, found);
		else
			((struct entry *)idmap_add(&map, id))->cost = expected[id];
	}
	idmap_free(&map);
}

TEST(holds_every_id_and_shrinks_again)
{
	struct idmap map;

	idmap_init(&map, sizeof(struct entry));
	for (uint32_t id = 0; id < ID_COUNT; id++)
		idmap_add(&map, id);
	assert_int_equal(map.count, ID_COUNT);
	for (uint32_t id = 0; id < ID_COUNT; id++)
		idmap_remove(&map, idmap_find(&map, id));
	assert_int_equal(map.count, 0);
	assert_in_range(map.slot_bits, 1, 4);
	idmap_free(&map);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_a_plain_array),
		cmocka_unit_test(holds_every_id_and_shrinks_again),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
