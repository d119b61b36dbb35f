/*
 * The vector paths. Each is the fast path of forward.c for many frames at once, and nothing more.
 */
#pragma once

#include "dataplane/forward/slow_path.h"

enum { WIDEST_GROUP = 16 };

_Static_assert(BURST == 64, "a bit for each frame of a burst fills a word");

/* The paths read these from the 32 bytes that begin at data_off. */
enum { DESCRIPTOR_START = offsetof(struct rte_mbuf, data_off) };

_Static_assert(offsetof(struct rte_mbuf, nb_segs) == DESCRIPTOR_START + 4 &&
		       offsetof(struct rte_mbuf, ol_flags) == DESCRIPTOR_START + 8 &&
		       offsetof(struct rte_mbuf, data_len) == DESCRIPTOR_START + 24,
	       "rte_mbuf has changed");

/*
 * `count` is a multiple of WIDEST_GROUP, and both arrays have room for a whole burst. As many
 * frames of `next` are prefetched, unless it is NULL.
 */
void forward_avx2(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *const *frames,
		  unsigned count, struct rte_mbuf *const *next);
void forward_avx512(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *const *frames,
		    unsigned count, struct rte_mbuf *const *next);

/* The same for a table with equal paths. Being apart, they cost the others nothing. */
void forward_avx2_spread(struct batcher *batcher, const struct fib *fib,
			 struct rte_mbuf *const *frames, unsigned count,
			 struct rte_mbuf *const *next);
void forward_avx512_spread(struct batcher *batcher, const struct fib *fib,
			   struct rte_mbuf *const *frames, unsigned count,
			   struct rte_mbuf *const *next);
