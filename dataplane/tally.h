/* Counters that one thread writes and any may read. */
#pragma once

#include <stdatomic.h>

#include "common/counters.h"

typedef _Atomic uint64_t tally;

struct tallies {
	tally packets[PACKET_COUNTER_COUNT];
	tally drops[DROP_REASON_COUNT];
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
