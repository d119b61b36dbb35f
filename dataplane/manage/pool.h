/* Packet buffers, packed together whether or not huge pages are reserved. */
#pragma once

#include <rte_mempool.h>

#include "common/error.h"

enum { POOL_CACHE_SIZE = 256 };

struct pool {
	struct rte_mempool *mempool;
	void *block; /* NULL when DPDK supplied the memory */
	size_t block_size;
	bool huge_pages;
};

/* Bytes for `count` buffers that each hold a frame of up to `frame_room` bytes. */
size_t pool_memory_needed(unsigned count, uint16_t frame_room);

struct pool_plan {
	unsigned count;
	uint16_t frame_room;
	int node;
	bool shun_huge_pages;
};

bool pool_create(struct pool *pool, struct pool_plan plan, struct error *error);
void pool_destroy(struct pool *pool);
