#include "common/fib.h"

#include <assert.h>

static size_t size_for(uint32_t capacity)
{
	return sizeof(struct fib) + capacity * (sizeof(struct adjacency) + sizeof(uint16_t));
}

static uint16_t *backups_of(const struct fib *fib)
{
	return (uint16_t *)(fib->adjacencies + fib->adjacency_capacity);
}

struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit)
{
	uint32_t capacity = FIRST_PORT_ADJACENCY + adjacencies;
	struct fib *fib = must_calloc(1, size_for(capacity));

	assert(capacity <= ID_COUNT);
	fib->adjacency_count = FIRST_PORT_ADJACENCY;
	fib->adjacency_capacity = capacity;
	fib->hop_limit = hop_limit;
	fib->adjacencies[ADJACENCY_LOCAL].port = UINT8_MAX;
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

uint16_t fib_add_protected(struct fib *fib, uint16_t original, uint16_t backup)
{
	assert(fib->adjacency_count < fib->adjacency_capacity);
	fib->adjacencies[fib->adjacency_count] = fib->adjacencies[original];
	backups_of(fib)[fib->adjacency_count] = backup;
	return fib->adjacency_count++;
}

struct fib *fib_without(const struct fib *fib, uint16_t port, struct mac neighbor)
{
	const size_t size = size_for(fib->adjacency_capacity);
	struct fib *copy = NULL;

	for (uint32_t i = FIRST_PORT_ADJACENCY; i < fib->adjacency_count; i++) {
		const struct adjacency *adjacency = &fib->adjacencies[i];

		if (backups_of(fib)[i] == ADJACENCY_NO_ROUTE || adjacency->port != port ||
		    !mac_equal(adjacency->macs.destination, neighbor))
			continue;
		copy = copy ? copy : memcpy(must_resize(NULL, 1, size), fib, size);
		copy->adjacencies[i] = fib->adjacencies[backups_of(fib)[i]];
		copy->adjacencies[i].paths = adjacency->paths;
		backups_of(copy)[i] = ADJACENCY_NO_ROUTE;
	}
	return copy;
}

enum drop_reason fib_check(const struct fib *fib, const struct adjacency *adjacency, uint16_t size)
{
	if (adjacency == &fib->adjacencies[ADJACENCY_NO_ROUTE])
		return DROP_no_route;
	if (adjacency != &fib->adjacencies[ADJACENCY_LOCAL] &&
	    ETHERNET_HEADER_SIZE + size > adjacency->max_frame)
		return DROP_too_big;
	return NOT_DROPPED;
}
