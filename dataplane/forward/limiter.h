/* A token bucket that several threads may share, which rte_meter's cannot be. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>

#include <rte_cycles.h>

#include "common/budget.h"

/* Times are in sixteenths of a TSC cycle, so that high rates stay exact. */
enum { LIMITER_FINENESS = 16, LIMITER_BURSTS_PER_SECOND = 10 };

struct limiter {
	_Atomic uint64_t price; /* of a packet; 0 for no limit */
	_Atomic struct budget budget;
};

static inline void limiter_set(struct limiter *limiter, uint32_t packets_per_second)
{
	limiter->price =
		packets_per_second ? rte_get_tsc_hz() * LIMITER_FINENESS / packets_per_second : 0;
	limiter->budget = (struct budget){0};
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
	const uint64_t burst =
		LARGER(rte_get_tsc_hz() * LIMITER_FINENESS / LIMITER_BURSTS_PER_SECOND, price);
	struct budget seen = limiter->budget, after;
	unsigned admitted;

	do {
		admitted = SMALLER(budget_available(seen, now, burst) / price, count);
		after = seen;
		budget_spend(&after, now, admitted * price);
	} while (admitted > 0 && !atomic_compare_exchange_weak(&limiter->budget, &seen, after));
	return admitted;
}
