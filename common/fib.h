/* A forwarding table: built once by the control thread, then only read. */
#pragma once

#include <stdalign.h>
#include <stdint.h>

#include "common/ethernet.h"
#include "common/wire.h"

/* Everything needed to send a frame on its way. */
struct adjacency {
	alignas(16) struct mac_pair macs;
	uint16_t port;	    /* 0 for no route, and all ones for local delivery */
	uint16_t max_frame; /* 0 for the two below, so one length test also rules them out */
};

enum { ADJACENCY_NO_ROUTE, ADJACENCY_LOCAL, FIRST_PORT_ADJACENCY };

struct fib {
	uint16_t adjacency_of[ID_COUNT];
	uint32_t adjacency_count;
	uint32_t adjacency_capacity;
	uint8_t hop_limit; /* 0: none */
	struct adjacency adjacencies[];
};

/* An empty table with room for `adjacencies` of them. Release it with free(). */
struct fib *fib_create(uint32_t adjacencies, uint8_t hop_limit);

/* Returns the index to store in adjacency_of. */
uint16_t fib_add_adjacency(struct fib *fib, uint16_t port, struct mac_pair macs, uint16_t mtu);

static inline const struct adjacency *fib_lookup(const struct fib *fib, uint16_t destination)
{
	return &fib->adjacencies[fib->adjacency_of[destination]];
}

/* Whether a packet of this size can go there. Local delivery always can. */
enum drop_reason fib_check(const struct fib *fib, uint16_t destination, uint16_t size);
