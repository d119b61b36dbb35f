/* One worker's own state. It reaches the rest through `shared`, and nothing of the control
 * thread's. */
#pragma once

#include "dataplane/forward/forward.h"
#include "dataplane/worker/lookahead.h"
#include "dataplane/worker/shared.h"

/* One worker's view of one port. */
struct attachment {
	struct port *port;
	uint16_t index;
	int queue;	       /* or NO_QUEUE */
	struct worker *sender; /* who sends this worker's frames if it cannot; NULL for nobody */
	atomic_counter received, sent, dropped, tagged;
	atomic_counter control_done; /* frames from the control thread that are sent or dropped */
	unsigned control_waiting;
	uint64_t refusing_since; /* in TSC cycles; 0 if its port took the last control packet */
};

enum {
	ROTATION_START = 2 * BURST, /* frames in the batches before a rotation begins */
	ROTATION_STEPS = 16,	    /* at most, to pass every active port */
	MAX_BATCHED =
		ROTATION_START + (ROTATION_STEPS + 2) * BURST, /* in all of a worker's batches */
};

/* The order in which a worker sends its batches while more frames keep coming. */
struct rotation {
	unsigned batched; /* frames added since the last step; 0 only if every batch is empty */
	unsigned length;  /* batcher.active_count when it began */
	unsigned next;	  /* in batcher.active */
};

struct worker {
	/* Written by others. */
	alignas(RTE_CACHE_LINE_SIZE) const struct fib *_Atomic fib;
	atomic_bool stop;
	atomic_bool ports_changed;
	struct doorbell doorbell;

	/* Frames to send, each with its port's index in mbuf->port. */
	alignas(RTE_CACHE_LINE_SIZE) struct rte_ring *from_control;
	struct rte_ring *from_workers; /* NULL if it is the only worker */

	struct shared *shared;
	unsigned index;
	struct attachment *attachments; /* by port */
	struct attachment **polled;	/* those with a queue */
	size_t polled_count;
	struct attachment **busy; /* of those, the ones that had frames at the last sweep */
	size_t busy_count;
	bool has_fast_port; /* an ethdev or memif, whose queue can fill while the worker wakes */
	bool reads_host;
	const struct fib *_Atomic reading; /* the table that it last took from `fib` */
	struct rte_mempool *pool;
	struct batcher batcher;
	struct rotation rotation;
	struct lookahead lookahead;
	struct icmp_responder icmp;
	bool is_loaded; /* its last pass over the queues brought a long burst from an ethdev */
	/* One of the two may hold a burst that is being prefetched; the other receives. */
	struct burst buffers[2], *held, *spare;
	struct attachment *held_from; /* NULL if none is held */
	unsigned waiting_count;
	unsigned control_in_round;   /* of its packets */
	uint64_t host_quiet_until;   /* in TSC cycles; 0 if the host may have packets */
	atomic_counter control_done; /* the sum of its attachments' */

	struct thread_counters counters;
	atomic_counter queues, rounds, bursts, sleeps, busy_cycles;
	/* Control packets that a port has refused. No more are posted than this holds. */
	struct rte_mbuf *waiting[CONTROL_RING_SIZE];
};

/* Whether a port has come or gone since attach_ports(). */
static inline bool attach_is_due(const struct worker *worker)
{
	return atomic_load_explicit(&worker->ports_changed, memory_order_relaxed);
}

/*
 * The result is valid until the next call, or the end of the round. The worker stores its table in
 * a hazard pointer, so that the control thread can free all others if this worker stalls.
 */
static inline const struct fib *worker_table(struct worker *worker)
{
	/* Acquire: pairs with the release that published the table. */
	const struct fib *fib = atomic_load_explicit(&worker->fib, memory_order_acquire);

	/* Sequentially consistent: the control thread sees `reading`, or we see the new table. */
	while (unlikely(fib != atomic_load_explicit(&worker->reading, memory_order_relaxed))) {
		worker->reading = fib;
		fib = worker->fib;
	}
	return fib;
}
