#include "common/fib.h"

#include <assert.h>

static size_t infos_offset(uint32_t capacity, bool has_spread)
{
	return sizeof(struct fib) + capacity * sizeof(struct adjacency) +
	       (has_spread
			? sizeof(struct spread) + capacity * sizeof(struct adjacency[SOURCE_SLOTS])
			: 0);
}

static struct adjacency_info *infos_of(const struct fib *fib)
{
	return (void *)((char *)fib + infos_offset(fib->adjacency_capacity, fib->flow_salt));
}

const struct adjacency_info *fib_adjacency_infos(const struct fib *fib)
{
	return infos_of(fib);
}

const struct host_range *fib_host_ranges(const struct fib *fib)
{
	return (const void *)(infos_of(fib) + fib->adjacency_capacity);
}

size_t fib_size(const struct fib *fib)
{
	return (const char *)(fib_host_ranges(fib) + fib->host_range_count) - (const char *)fib;
}

struct fib *fib_add_host_ranges(struct fib *fib, const struct host_range *ranges, size_t count)
{
	assert(fib->host_range_count == 0 && count <= MAX_HOST_RANGES);
	if (count == 0)
		return fib;
	fib = must_resize(fib, 1, fib_size(fib) + count * sizeof(*ranges));
	memcpy((void *)fib_host_ranges(fib), ranges, count * sizeof(*ranges));
	fib->host_range_count = count;
	return fib;
}

struct fib *fib_create_spread(uint32_t adjacencies, uint8_t hop_limit, uint32_t flow_salt)
{
	uint32_t capacity = FIRST_PORT_ADJACENCY + adjacencies;
	struct fib *fib = must_calloc(1, infos_offset(capacity, flow_salt) +
						 capacity * sizeof(struct adjacency_info));
	struct spread *spread;

	assert(capacity <= ID_COUNT);
	fib->adjacency_count = FIRST_PORT_ADJACENCY;
	fib->adjacency_capacity = capacity;
	fib->flow_salt = flow_salt;
	fib->hop_limit = hop_limit;
	fib->adjacencies[ADJACENCY_LOCAL].port = DELIVER_LOCALLY;
	spread = (struct spread *)fib_spread(fib);
	for (uint32_t bytes = 0; spread && bytes < ID_COUNT; bytes++)
		spread->slot_of[bytes] = 2 * flow_source_slot(be16toh(bytes), flow_salt);
	return fib;
}

struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit)
{
	return fib_create_spread(adjacencies, hop_limit, 0);
}

void fib_finish(struct fib *fib)
{
	struct spread *spread = (struct spread *)fib_spread(fib);

	for (uint32_t i = 0; spread && i < fib->adjacency_count; i++) {
		const struct adjacency_info info = infos_of(fib)[i];

		for (unsigned slot = 0; slot < SOURCE_SLOTS; slot++)
			spread->rows[i][slot] = fib->adjacencies[fib_equal_path(i, info, slot)];
	}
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

void fib_add_group(struct fib *fib, const uint16_t *members, const uint16_t *backups,
		   unsigned count)
{
	assert(fib->adjacency_count + count <= fib->adjacency_capacity);
	for (unsigned i = 0; i < count; i++) {
		infos_of(fib)[fib->adjacency_count] = (struct adjacency_info){backups[i], i, count};
		fib->adjacencies[fib->adjacency_count++] = fib->adjacencies[members[i]];
	}
}

struct fib *fib_without(const struct fib *fib, uint16_t port, const struct mac *neighbor)
{
	struct fib *copy = NULL;

	for (uint32_t i = FIRST_PORT_ADJACENCY; i < fib->adjacency_count; i++) {
		const struct adjacency *adjacency = &fib->adjacencies[i];
		const uint16_t backup = infos_of(fib)[i].backup;

		if (backup == ADJACENCY_NO_ROUTE || adjacency->port != port ||
		    (neighbor && !mac_equal(adjacency->macs.destination, *neighbor)))
			continue;
		copy = copy ? copy
			    : memcpy(must_resize(NULL, 1, fib_size(fib)), fib, fib_size(fib));
		copy->adjacencies[i] = fib->adjacencies[backup];
		infos_of(copy)[i].backup = ADJACENCY_NO_ROUTE;
	}
	if (copy)
		fib_finish(copy);
	return copy;
}
