#include "common/host_routes.h"
#include "tests/unit/unit.h"

enum { OWN_ID = 1, PREFIX = 198 << 8 | 18 };

static int32_t by_definition(const struct host_route *routes, size_t count, uint32_t address)
{
	int32_t otherwise = count ? OWN_ID : NO_ROUTER;

	if (address >> 16 == PREFIX)
		return (uint16_t)address;
	for (int length = 32; length >= 0 && address >> 28 < 14; length--) {
		for (size_t i = 0; i < count; i++) {
			otherwise = routes[i].router == OWN_ID ? NO_ROUTER : otherwise;
			if (routes[i].length == length &&
			    (uint64_t)(address ^ routes[i].prefix) >> (32 - length) == 0)
				return routes[i].router;
		}
	}
	return address >> 28 < 14 ? otherwise : NO_ROUTER;
}

TEST(the_ranges_give_the_longest_prefix_at_every_edge)
{
	static struct host_route routes[MAX_HOST_ROUTES];
	static struct host_range ranges[MAX_HOST_RANGES];

	for (int round = 0; round < 300; round++) {
		const size_t count = round == 0 ? MAX_HOST_ROUTES : random_below(12);

		for (size_t i = 0; i < count; i++) {
			const uint32_t near = i > 0 && round > 0 ? routes[i - 1].prefix : mrand48();

			routes[i] = (struct host_route){0, round ? random_below(33) : 24,
							random_below(9)};
			routes[i].prefix =
				(near ^ 1U << random_below(32)) & host_route_mask(&routes[i]);
		}
		const size_t range_count = host_ranges_build(ranges, routes, count, OWN_ID);

		for (size_t i = 0; i < 4 * count; i++) {
			const struct host_route *route = &routes[i / 4];
			const uint32_t last = route->prefix | ~host_route_mask(route);
			const uint32_t edges[] = {route->prefix - 1, route->prefix, last, last + 1};

			assert_int_equal(
				router_of_address(ranges, range_count, PREFIX, edges[i % 4]),
				by_definition(routes, count, edges[i % 4]));
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_ranges_give_the_longest_prefix_at_every_edge),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
