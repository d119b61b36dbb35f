/* The slow path. It handles any frame and names every drop, but is slower than the others. */
#pragma once

#include "common/fib.h"
#include "dataplane/forward/batcher.h"

enum {
	FRAME_HOPS = ETHERNET_HEADER_SIZE + HOPS_OFFSET,
	FRAME_SIZE_FIELD = ETHERNET_HEADER_SIZE + SIZE_OFFSET,
	FRAME_DESTINATION = ETHERNET_HEADER_SIZE + DESTINATION_OFFSET,

	NO_PORT = -1,
};

/*
 * If the frame is forwarded, rewrites it and returns its port, for the caller to batch in order.
 * Otherwise adds it to the control, local or dropped list, and returns NO_PORT.
 */
int forward_slowly(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *frame,
		   unsigned hop_limit);
