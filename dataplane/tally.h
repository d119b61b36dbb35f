/* Counters that one thread writes and any may read. */
#pragma once

#include <stdatomic.h>

#include "common/counters.h"
#include "dataplane/capture.h"

typedef _Atomic uint64_t tally;

struct tallies {
	tally packets[PACKET_COUNTER_COUNT];
	tally drops[DROP_REASON_COUNT];
	struct capture *capture; /* or NULL */
};

static inline uint64_t tally_read(const tally *counter)
{
	return atomic_load_explicit(counter, memory_order_relaxed);
}

/* With one writer this needs no locked instruction. */
static inline void tally_add(tally *counter, uint64_t amount)
{
	atomic_store_explicit(counter, tally_read(counter) + amount, memory_order_relaxed);
}

/* The one way out for frames that go nowhere. */
static inline void tally_drop(struct tallies *tallies, enum drop_reason reason,
			      struct rte_mbuf **frames, unsigned count)
{
	tally_add(&tallies->drops[reason], count);
	if (capture_wants(tallies->capture, CAPTURE_DROPS))
		capture_frames(tallies->capture, frames, count, reason);
	rte_pktmbuf_free_bulk(frames, count);
}
