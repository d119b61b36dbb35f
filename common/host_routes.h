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

/* All ones if a < b, and else 0. The empty asm keeps the compiler from making a branch of it. */
static inline __attribute__((always_inline)) uint32_t mask_if_less(uint32_t a, uint32_t b)
{
	uint64_t difference = (uint64_t)a - b;

	__asm__("" : "+r"(difference));
	return difference >> 32;
}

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
	/* The search has no branch, because the kernel's verifier would follow each one. */
	for (uint32_t step = MAX_HOST_RANGES / 2; step > 0; step /= 2) {
		const uint32_t exists = mask_if_less(found + step, count);

		found += step & exists &
			 ~mask_if_less(address, ranges[(found + step) & exists].first);
	}
	return ranges[found].router;
}
