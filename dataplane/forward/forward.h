/* What happens to each received frame. It touches no port: it only sorts frames into batches. */
#pragma once

#include "common/fib.h"
#include "dataplane/forward/batcher.h"

/* Turns VECTOR_AUTO into the best that this CPU has. Fails if it lacks one that is asked for. */
bool forward_choose_vector(enum vector_choice *choice, struct error *error);

/*
 * Each frame is rewritten and batched, or counted and freed. Meanwhile the frames of `next`, which
 * may be NULL, are fetched into the cache.
 */
void forward_burst(struct batcher *batcher, const struct fib *fib, const struct burst *burst,
		   const struct burst *next);

/* The same for frames that begin here, which have yet to make a hop. */
void forward_own(struct batcher *batcher, const struct fib *fib, const struct burst *burst);
