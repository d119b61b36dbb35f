/* A forwarding table: built once by the control thread, then only read. */
#pragma once

#include <stdalign.h>
#include <stdint.h>

#include "common/ethernet.h"
#include "common/flow.h"
#include "common/wire.h"

/* Everything needed to send a frame on its way. */
struct adjacency {
	alignas(16) struct mac_pair macs;
	uint8_t port;	    /* 0 for no route, and all ones for local delivery */
	uint8_t paths;	    /* if it is the first of so many equal ones in a row; else 0 */
	uint16_t max_frame; /* 0 for the two below, so one length test also rules them out */
};

enum { ADJACENCY_NO_ROUTE, ADJACENCY_LOCAL, FIRST_PORT_ADJACENCY };

struct fib {
	uint16_t adjacency_of[ID_COUNT];
	uint32_t adjacency_count;
	uint32_t adjacency_capacity;
	uint64_t flow_salt;		/* 0 unless some destination has equal paths */
	uint8_t hop_limit;		/* 0: none */
	struct adjacency adjacencies[]; /* and after the capacity, the index of each one's backup */
};

/* An empty table with room for `adjacencies` of them. Release it with free(). */
struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit);

/* Returns the index to store in adjacency_of. */
uint16_t fib_add_adjacency(struct fib *fib, uint16_t port, struct mac_pair macs, uint16_t mtu);

/* Adds a copy of one, with another as its backup or else ADJACENCY_NO_ROUTE. */
uint16_t fib_add_protected(struct fib *fib, uint16_t original, uint16_t backup);

/*
 * A copy of the table in which a neighbour's adjacencies lead where their backups do. Its cost does
 * not depend on the number of routes. NULL if none of them has a backup.
 */
struct fib *fib_without(const struct fib *fib, uint16_t port, struct mac neighbor);

/* Right only for a table without a flow_salt. */
static inline const struct adjacency *fib_lookup(const struct fib *fib, uint16_t destination)
{
	return &fib->adjacencies[fib->adjacency_of[destination]];
}

/* `flow` is a packet's source and destination, as get32() reads them. */
static inline const struct adjacency *fib_lookup_flow(const struct fib *fib, uint32_t flow,
						      uint64_t salt)
{
	const struct adjacency *first = fib_lookup(fib, (uint16_t)flow);

	return first + flow_path(flow, salt, first->paths);
}

/* Whether a packet of this size can go there. Local delivery always can. */
enum drop_reason fib_check(const struct fib *fib, const struct adjacency *adjacency, uint16_t size);
