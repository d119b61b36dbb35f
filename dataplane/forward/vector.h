/* The vector paths. Each is the fast path of forward.c for many frames at once, and nothing more.
 */
#pragma once

#include "dataplane/forward/forward.h"

enum {
	FRAME_HOPS = ETHERNET_HEADER_SIZE + HOPS_OFFSET,
	FRAME_SIZE_FIELD = ETHERNET_HEADER_SIZE + SIZE_OFFSET,
	FRAME_DESTINATION = ETHERNET_HEADER_SIZE + DESTINATION_OFFSET,

	WIDEST_GROUP = 16,
	MAX_RUN = 64, /* frames in one call, so that a bit for each fits a word */
};

/* The paths read these from the 32 bytes that begin at data_off. */
enum { DESCRIPTOR_START = offsetof(struct rte_mbuf, data_off) };

_Static_assert(offsetof(struct rte_mbuf, ol_flags) == DESCRIPTOR_START + 8 &&
		       offsetof(struct rte_mbuf, data_len) == DESCRIPTOR_START + 24,
	       "rte_mbuf has changed");

/*
 * Forwards whole groups of frames from the start, and stops at the first group in which any frame
 * needs the careful path. Returns how many frames it took.
 */
unsigned forward_avx2(struct sorter *sorter, const struct fib *fib, struct rte_mbuf *const *frames,
		      unsigned count);
unsigned forward_avx512(struct sorter *sorter, const struct fib *fib,
			struct rte_mbuf *const *frames, unsigned count);
