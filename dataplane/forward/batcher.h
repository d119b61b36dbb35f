/* Where the forwarding loops put frames: a batch for each port, and a few for other fates. */
#pragma once

#include "dataplane/forward/counter.h"
#include "dataplane/forward/icmp.h"

/* A batch with more frames than this is full. The rest of a burst still fits in it. */
enum { FULL_BATCH = MAX_BATCH - BURST };

struct batch {
	struct rte_mbuf *frames[MAX_BATCH + 8]; /* the last few take a vector store's overshoot */
};

/* After each burst, the caller empties the batches that are full. */
struct batcher {
	enum vector_choice vector; /* not VECTOR_AUTO */
	unsigned active_count, full_count;
	struct thread_counters *counters;
	struct batch *by_port;
	/* By port. Both are NULL unless it is active, so one comparison finds a new port or a full
	 * batch. */
	struct rte_mbuf **ends[MAX_PORTS];   /* where the next frame goes */
	struct rte_mbuf **limits[MAX_PORTS]; /* a frame here makes the batch full */
	uint8_t active[MAX_PORTS];	     /* the ports that have had frames lately */
	uint8_t full[BURST];
	unsigned tagged; /* GSR frames that were dropped for their VLAN; the caller clears it */
	struct burst to_control;
	struct burst for_us;	     /* DATA */
	struct burst dropped;	     /* counted, and freed at the end of the burst */
	struct icmp_responder *icmp; /* NULL without a host interface */
};

static inline void batcher_add(struct batcher *batcher, size_t port, struct rte_mbuf *frame)
{
	struct rte_mbuf **end = batcher->ends[port];

	if (unlikely(end == batcher->limits[port])) {
		if (end) {
			batcher->full[batcher->full_count++] = port;
		} else {
			end = batcher->by_port[port].frames;
			batcher->limits[port] = end + FULL_BATCH;
			batcher->active[batcher->active_count++] = port;
		}
	}
	batcher->ends[port] = end + 1;
	*end = frame;
}

/* Takes `count` places in an active port's batch, and returns the first. */
static inline struct rte_mbuf **batcher_extend(struct batcher *batcher, size_t port, unsigned count)
{
	struct rte_mbuf **first = batcher->ends[port];

	batcher->ends[port] += count;
	if (unlikely(first <= batcher->limits[port] && batcher->ends[port] > batcher->limits[port]))
		batcher->full[batcher->full_count++] = port;
	return first;
}

/* Empties an active port's batch. Returns how many frames it held, which stay in by_port. */
static inline unsigned batcher_take(struct batcher *batcher, size_t port)
{
	struct rte_mbuf **first = batcher->by_port[port].frames;
	const unsigned count = batcher->ends[port] - first;

	batcher->ends[port] = first;
	return count;
}

/* Every batch must be empty. */
static inline void batcher_forget_ports(struct batcher *batcher)
{
	for (unsigned i = 0; i < batcher->active_count; i++)
		batcher->ends[batcher->active[i]] = batcher->limits[batcher->active[i]] = NULL;
	batcher->active_count = 0;
}
