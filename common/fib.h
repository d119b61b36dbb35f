/* A forwarding table: built once by the control thread, then only read. */
#pragma once

#include <stdalign.h>
#include <stdint.h>

#include "common/flow.h"
#include "common/forwarding.h"
#include "common/host_routes.h"
#include "common/wire/ethernet.h"
#include "common/wire/packet.h"

/* Everything needed to send a frame on its way. */
struct adjacency {
	alignas(16) struct mac_pair macs;
	uint16_t port; /* 0 for no route, and DELIVER_LOCALLY for local delivery */
	uint16_t
		max_frame; /* 0 for no route and local delivery, so one length test excludes both */
};

enum { ADJACENCY_NO_ROUTE, ADJACENCY_LOCAL, FIRST_PORT_ADJACENCY };
enum { DELIVER_LOCALLY = UINT16_MAX };

/* The lookup tables for equal paths. They are stored after the adjacencies. */
struct spread {
	uint8_t slot_of[ID_COUNT]; /* by a source's two bytes as they lie in a packet; doubled */
	struct adjacency rows[]
			     [SOURCE_SLOTS]; /* for each adjacency, the one that each slot takes */
};

/* What the workers need not know about an adjacency. */
struct adjacency_info {
	uint16_t backup;
	uint8_t place, group_size; /* among equal paths; the size is 0 outside a group */
};

struct fib {
	uint16_t adjacency_of[ID_COUNT];
	uint32_t adjacency_count;
	uint32_t adjacency_capacity;
	uint32_t flow_salt; /* 0 unless some destination has equal paths */
	uint8_t hop_limit;  /* 0: none */
	uint16_t host_range_count;
	/* These are followed by the spread, if any, each adjacency_info, and the host ranges. */
	struct adjacency adjacencies[];
};

/* An empty table with room for `adjacencies` of them. Release it with free(). */
struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit);

/* The same for equal paths, which needs fib_finish(). */
struct fib *fib_create_spread(uint32_t adjacencies, uint8_t hop_limit, uint32_t flow_salt);
void fib_finish(struct fib *fib);

/* Appends the ranges of the host routes, once. Like realloc(), it may move the table. */
struct fib *fib_add_host_ranges(struct fib *fib, const struct host_range *ranges, size_t count);

size_t fib_size(const struct fib *fib);
const struct adjacency_info *fib_adjacency_infos(const struct fib *fib);
const struct host_range *fib_host_ranges(const struct fib *fib);

/* Returns the index of the equal path that a source's hash slot selects, in the group of adjacency
 * `index`. */
static inline uint32_t fib_equal_path(uint32_t index, struct adjacency_info info, unsigned slot)
{
	return index - info.place + (info.place + slot) % LARGER(info.group_size, 1U);
}

static inline int32_t fib_router_of_address(const struct fib *fib, uint16_t prefix,
					    uint32_t address)
{
	return router_of_address(fib->host_range_count ? fib_host_ranges(fib) : NULL,
				 fib->host_range_count, prefix, address);
}

/* Returns the index to store in adjacency_of. */
uint16_t fib_add_adjacency(struct fib *fib, uint16_t port, struct mac_pair macs, uint16_t mtu);

/*
 * Adds copies of some adjacencies as equal paths, each with a backup or else ADJACENCY_NO_ROUTE.
 * A destination's index is that of the first plus its flow_first_path().
 */
void fib_add_group(struct fib *fib, const uint16_t *members, const uint16_t *backups,
		   unsigned count);

/*
 * Returns a copy of the table in which the adjacencies to a neighbour are replaced by their
 * backups. With NULL, that is done for all neighbours on the port. Returns NULL if none has a
 * backup. The time taken does not depend on the number of routes.
 */
struct fib *fib_without(const struct fib *fib, uint16_t port, const struct mac *neighbor);

/* NULL without equal paths. */
static inline const struct spread *fib_spread(const struct fib *fib)
{
	return fib->flow_salt ? (const void *)(fib->adjacencies + fib->adjacency_capacity) : NULL;
}

/* With equal paths, any one of them. */
static inline const struct adjacency *fib_lookup(const struct fib *fib, uint16_t destination)
{
	return &fib->adjacencies[fib->adjacency_of[destination]];
}

/* The adjacency for a packet. `spread` is the table's, passed so that loops can test it once. */
static inline const struct adjacency *fib_lookup_packet(const struct fib *fib,
							const struct spread *spread,
							const uint8_t *packet, uint16_t destination)
{
	uint16_t source;

	if (!spread)
		return fib_lookup(fib, destination);
	memcpy(&source, packet + SOURCE_OFFSET, sizeof(source));
	/* x86 scales an index by at most 8, hence the doubled slots. */
	return (const void *)((const uint64_t *)spread->rows[fib->adjacency_of[destination]] +
			      spread->slot_of[source]);
}

/* Local delivery always succeeds. */
static inline enum drop_reason fib_check(const struct adjacency *adjacency, const uint8_t *packet,
					 unsigned hop_limit)
{
	if (adjacency->max_frame == 0)
		return adjacency->port ? NOT_DROPPED : forwarding_verdict(packet, 0, hop_limit);
	return forwarding_verdict(packet, adjacency->max_frame - ETHERNET_HEADER_SIZE, hop_limit);
}
