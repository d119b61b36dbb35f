/* Which router an IPv4 address is at, or behind. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	NO_ROUTER = -1,
	MAX_HOST_ROUTES = 1000,
	MAX_HOST_RANGES = 2048, /* Each route can add two, and the search needs a power of two. */
};

struct host_route {
	uint32_t prefix;
	uint8_t length;
	uint16_t router;
};

/* The addresses from `first` up to the next range. The first range begins at 0. */
struct host_range {
	uint32_t first;
	int32_t router; /* or NO_ROUTER */
};

static inline uint32_t host_route_mask(const struct host_route *route)
{
	return route->length ? UINT32_MAX << (32 - route->length) : 0;
}

static inline bool host_route_has_same_prefix(const struct host_route *one,
					      const struct host_route *other)
{
	return one->prefix == other->prefix && one->length == other->length;
}

/*
 * Turns routes into sorted ranges, in which the longest prefix wins, and returns their number. If
 * no route leads to `own_id`, the addresses that no route covers are given to it.
 */
size_t host_ranges_build(struct host_range ranges[MAX_HOST_RANGES], const struct host_route *routes,
			 size_t count, uint16_t own_id);

/* `prefix` is the upper half of every router's own address. Returns an id, or NO_ROUTER. */
static inline __attribute__((always_inline)) int32_t
router_of_address(const struct host_range *ranges, uint32_t count, uint16_t prefix,
		  uint32_t address)
{
	uint32_t found = 0;

	if (address >> 16 == prefix)
		return (uint16_t)address;
	if (count == 0)
		return NO_ROUTER;
	/* A fixed number of steps, because the kernel's verifier must see that the search ends. */
	for (uint32_t step = MAX_HOST_RANGES / 2; step > 0; step /= 2) {
		uint32_t next = found + step < count ? found + step : found;

		/* Hiding the value keeps the mask, which tells the verifier the index's bound. */
		__asm__("" : "+r"(next));
		next %= MAX_HOST_RANGES;
		found = ranges[next].first <= address ? next : found;
	}
	return ranges[found].router;
}
