/* What happens to each received frame. It touches no port: it only sorts frames into batches. */
#pragma once

#include "common/fib.h"
#include "dataplane/ports/port.h"
#include "dataplane/worker/counter.h"

/* The caller empties a batch once it holds FULL_BATCH frames, so another burst always fits. */
struct batch {
	uint64_t count;
	struct rte_mbuf *frames[MAX_BATCH + 8]; /* the last few take a vector store's overshoot */
};

static inline void batch_add(struct batch *batch, struct rte_mbuf *frame)
{
	batch->frames[batch->count++] = frame;
}

struct sorter {
	enum vector_choice vector; /* not VECTOR_AUTO */
	unsigned port_count;
	struct batch *by_port;
	struct batch to_control;
	struct batch for_us; /* DATA */
	struct thread_counters *counters;
};

/* Turns VECTOR_AUTO into the best that this CPU has. Fails if it lacks one that is asked for. */
bool forward_choose_vector(enum vector_choice *choice, struct error *error);

/* Each frame is rewritten and batched, or counted and freed. */
void forward_burst(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		   unsigned count);

/* The same for frames that begin here, which have yet to make a hop. */
void forward_own(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		 unsigned count);
