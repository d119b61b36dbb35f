/* Counters that one thread writes and any may read. */
#pragma once

#include <stdatomic.h>

#include "common/counters.h"
#include "dataplane/forward/capture.h"

typedef _Atomic uint64_t atomic_counter;

struct thread_counters {
	atomic_counter packets[PACKET_COUNTER_COUNT];
	atomic_counter drops[DROP_REASON_COUNT];
	struct capture *capture; /* or NULL */
};

static inline uint64_t counter_read(const atomic_counter *counter)
{
	return atomic_load_explicit(counter, memory_order_relaxed);
}

/* With one writer this needs no locked instruction. */
static inline void counter_add(atomic_counter *counter, uint64_t amount)
{
	atomic_store_explicit(counter, counter_read(counter) + amount, memory_order_relaxed);
}

/* For frames that go nowhere. The caller frees them. */
static inline void count_drops(struct thread_counters *counters, enum drop_reason reason,
			       struct rte_mbuf **frames, unsigned count)
{
	counter_add(&counters->drops[reason], count);
	if (capture_wants(counters->capture, CAPTURE_DROPS))
		capture_frames(counters->capture, frames, count, reason);
}

static inline void drop_frames(struct thread_counters *counters, enum drop_reason reason,
			       struct rte_mbuf **frames, unsigned count)
{
	count_drops(counters, reason, frames, count);
	frames_free(frames, count);
}
