/* A token bucket that several threads may share, which rte_meter's cannot be. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>

#include <rte_cycles.h>

#include "common/util.h"

/* Times are in sixteenths of a TSC cycle, so that high rates stay exact. */
enum { LIMITER_FINENESS = 16, LIMITER_BURSTS_A_SECOND = 10 };

struct limiter {
	_Atomic uint64_t price; /* of a packet; 0 for no limit */
	_Atomic uint64_t paid_until;
};

static inline void limiter_set(struct limiter *limiter, uint32_t packets_a_second)
{
	limiter->price =
		packets_a_second ? rte_get_tsc_hz() * LIMITER_FINENESS / packets_a_second : 0;
	limiter->paid_until = 0;
}

static inline bool limiter_is_on(const struct limiter *limiter)
{
	return atomic_load_explicit(&limiter->price, memory_order_relaxed) != 0;
}

/* Returns how many of them may pass. */
static inline unsigned limiter_admit(struct limiter *limiter, unsigned count)
{
	const uint64_t price = limiter->price, now = rte_rdtsc() * LIMITER_FINENESS;

	if (price == 0)
		return count;
	const uint64_t credit_until =
		now + LARGER(rte_get_tsc_hz() * LIMITER_FINENESS / LIMITER_BURSTS_A_SECOND, price);
	uint64_t seen = limiter->paid_until, from;
	unsigned admitted;

	do {
		from = LARGER(seen, now);
		admitted = SMALLER((LARGER(credit_until, from) - from) / price, count);
	} while (admitted > 0 && !atomic_compare_exchange_weak(&limiter->paid_until, &seen,
							       from + admitted * price));
	return admitted;
}
