/* Packet buffers, packed together whether or not huge pages are reserved. */
#pragma once

#include <rte_mempool.h>

#include "common/text/error.h"
#include "dataplane/ports/frame.h"

enum {
	POOL_CACHE_SIZE = 256,
	/* With this much room, a buffer and DPDK's header before it fill one page. */
	PAGED_FRAME_ROOM = SMALL_PAGE - RTE_CACHE_LINE_SIZE - USUAL_START,
};

struct pool {
	struct rte_mempool *mempool;
	const struct rte_memzone *zone; /* if DPDK supplied the memory */
	void *block;			/* otherwise */
	size_t block_size;
	bool huge_pages;
};

/* Bytes for `count` buffers that each hold a frame of up to `frame_room` bytes. */
size_t pool_memory_needed(unsigned count, uint16_t frame_room);

struct pool_plan {
	unsigned count;
	uint16_t frame_room;
	int node;
	bool no_huge_pages;
};

bool pool_create(struct pool *pool, struct pool_plan plan, struct error *error);
void pool_destroy(struct pool *pool);
