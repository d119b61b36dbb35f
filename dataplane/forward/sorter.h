/* Where the forwarding loops put frames: a batch for each port, and a few for other fates. */
#pragma once

#include "dataplane/worker/counter.h"

enum { MAX_BATCH = 20 * BURST };

struct batch {
	struct rte_mbuf *frames[MAX_BATCH + 8]; /* the last few take a vector store's overshoot */
};

/* The caller empties the batches often enough that another burst always fits in each. */
struct sorter {
	enum vector_choice vector; /* not VECTOR_AUTO */
	unsigned active_count;
	struct thread_counters *counters;
	struct batch *by_port;
	/* Where each port's next frame goes. NULL unless the port is active. */
	struct rte_mbuf **ends[MAX_PORTS];
	uint8_t active[MAX_PORTS]; /* the ports that have had frames lately */
	struct burst to_control;
	struct burst for_us;  /* DATA */
	struct burst dropped; /* counted, and freed at the end of the burst */
};

static inline void sorter_add(struct sorter *sorter, size_t port, struct rte_mbuf *frame)
{
	struct rte_mbuf **end = sorter->ends[port];

	if (unlikely(!end)) {
		end = sorter->by_port[port].frames;
		sorter->active[sorter->active_count++] = port;
	}
	sorter->ends[port] = end + 1;
	*end = frame;
}

/* Empties an active port's batch. Returns how many frames it held, which stay in by_port. */
static inline unsigned sorter_take(struct sorter *sorter, size_t port)
{
	struct rte_mbuf **first = sorter->by_port[port].frames;
	const unsigned count = sorter->ends[port] - first;

	sorter->ends[port] = first;
	return count;
}

/* Every batch must be empty. */
static inline void sorter_forget_ports(struct sorter *sorter)
{
	while (sorter->active_count > 0)
		sorter->ends[sorter->active[--sorter->active_count]] = NULL;
}
