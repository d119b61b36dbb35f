#include "common/host_routes.h"

#include <stdlib.h>

#include "common/util.h"

/* Multicast, reserved and broadcast addresses begin here, and belong to no router. */
#define FIRST_NOT_UNICAST 0xe0000000

_Static_assert(2 * MAX_HOST_ROUTES + 2 <= MAX_HOST_RANGES, "the ranges may not fit");

static int compare_ranges(const void *one, const void *other)
{
	const uint32_t a = ((const struct host_range *)one)->first,
		       b = ((const struct host_range *)other)->first;

	return (a > b) - (a < b);
}

static int32_t longest_match(const struct host_route *routes, size_t count, uint32_t address,
			     int32_t otherwise)
{
	const struct host_route *best = NULL;

	for (const struct host_route *route = routes; route < routes + count; route++)
		if ((address & host_route_mask(route)) == route->prefix &&
		    (!best || route->length > best->length))
			best = route;
	return address >= FIRST_NOT_UNICAST ? NO_ROUTER : best ? best->router : otherwise;
}

size_t host_ranges_build(struct host_range ranges[MAX_HOST_RANGES], const struct host_route *routes,
			 size_t count, uint16_t own_id)
{
	int32_t otherwise = own_id;
	size_t bounds = 0, kept = 0;

	if (count == 0)
		return 0;
	assert(count <= MAX_HOST_ROUTES);
	ranges[bounds++].first = 0;
	ranges[bounds++].first = FIRST_NOT_UNICAST;
	for (const struct host_route *route = routes; route < routes + count; route++) {
		ranges[bounds++].first = route->prefix;
		ranges[bounds++].first = (route->prefix | ~host_route_mask(route)) + 1;
		otherwise = route->router == own_id ? NO_ROUTER : otherwise;
	}
	qsort(ranges, bounds, sizeof(*ranges), compare_ranges);
	for (size_t i = 0; i < bounds; i++) {
		ranges[i].router = longest_match(routes, count, ranges[i].first, otherwise);
		if (kept == 0 || ranges[i].router != ranges[kept - 1].router)
			ranges[kept++] = ranges[i];
	}
	return kept;
}
