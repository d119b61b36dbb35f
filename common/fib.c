#include "common/fib.h"

#include <assert.h>

struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit)
{
	uint32_t capacity = FIRST_PORT_ADJACENCY + adjacencies;
	struct fib *fib = must_calloc(1, sizeof(*fib) + capacity * sizeof(struct adjacency));

	assert(capacity <= ID_COUNT);
	fib->adjacency_count = FIRST_PORT_ADJACENCY;
	fib->adjacency_capacity = capacity;
	fib->hop_limit = hop_limit;
	fib->adjacencies[ADJACENCY_LOCAL].port = UINT16_MAX;
	return fib;
}

uint16_t fib_add_adjacency(struct fib *fib, uint16_t port, struct mac_pair macs, uint16_t mtu)
{
	assert(fib->adjacency_count < fib->adjacency_capacity);
	fib->adjacencies[fib->adjacency_count] = (struct adjacency){
		.macs = macs,
		.port = port,
		.max_frame = SMALLER(ETHERNET_HEADER_SIZE + mtu, UINT16_MAX),
	};
	return fib->adjacency_count++;
}

enum drop_reason fib_check(const struct fib *fib, uint16_t destination, uint16_t size)
{
	switch (fib->adjacency_of[destination]) {
	case ADJACENCY_NO_ROUTE:
		return DROP_no_route;
	case ADJACENCY_LOCAL:
		return NOT_DROPPED;
	default:
		if (ETHERNET_HEADER_SIZE + size > fib_lookup(fib, destination)->max_frame)
			return DROP_too_big;
		return NOT_DROPPED;
	}
}
