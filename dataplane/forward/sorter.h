/* Where the forwarding loops put frames: a batch for each port, and a few for other fates. */
#pragma once

#include "dataplane/worker/counter.h"

/* A batch with more frames than this is full. The rest of a burst still fits in it. */
enum { FULL_BATCH = MAX_BATCH - BURST };

struct batch {
	struct rte_mbuf *frames[MAX_BATCH + 8]; /* the last few take a vector store's overshoot */
};

/* Both are NULL unless the port is active, so one comparison finds a new port or a full batch. */
struct batch_cursor {
	struct rte_mbuf **end;	 /* where the next frame goes */
	struct rte_mbuf **limit; /* a frame here makes the batch full */
};

/* After each burst, the caller empties the batches that are full. */
struct sorter {
	enum vector_choice vector; /* not VECTOR_AUTO */
	unsigned active_count, full_count;
	struct thread_counters *counters;
	struct batch *by_port;
	struct batch_cursor cursors[MAX_PORTS];
	uint8_t active[MAX_PORTS]; /* the ports that have had frames lately */
	uint8_t full[BURST];
	struct burst to_control;
	struct burst for_us;  /* DATA */
	struct burst dropped; /* counted, and freed at the end of the burst */
};

static inline void sorter_add(struct sorter *sorter, size_t port, struct rte_mbuf *frame)
{
	struct batch_cursor *cursor = &sorter->cursors[port];
	struct rte_mbuf **end = cursor->end;

	if (unlikely(end == cursor->limit)) {
		if (end) {
			sorter->full[sorter->full_count++] = port;
		} else {
			end = sorter->by_port[port].frames;
			cursor->limit = end + FULL_BATCH;
			sorter->active[sorter->active_count++] = port;
		}
	}
	cursor->end = end + 1;
	*end = frame;
}

/* Takes `count` places in an active port's batch, and returns the first. */
static inline struct rte_mbuf **sorter_extend(struct sorter *sorter, size_t port, unsigned count)
{
	struct batch_cursor *cursor = &sorter->cursors[port];
	struct rte_mbuf **first = cursor->end;

	cursor->end += count;
	if (unlikely(first <= cursor->limit && cursor->end > cursor->limit))
		sorter->full[sorter->full_count++] = port;
	return first;
}

/* Empties an active port's batch. Returns how many frames it held, which stay in by_port. */
static inline unsigned sorter_take(struct sorter *sorter, size_t port)
{
	struct rte_mbuf **first = sorter->by_port[port].frames;
	const unsigned count = sorter->cursors[port].end - first;

	sorter->cursors[port].end = first;
	return count;
}

/* Every batch must be empty. */
static inline void sorter_forget_ports(struct sorter *sorter)
{
	while (sorter->active_count > 0)
		sorter->cursors[sorter->active[--sorter->active_count]] = (struct batch_cursor){0};
}
