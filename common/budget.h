/*
 * A token bucket, kept as one time: when all that has been spent will have been earned. This is the
 * generic cell rate algorithm. Costs and bursts are in the caller's unit of time.
 */
#pragma once

#include <stdint.h>

#include "common/util.h"

struct budget {
	uint64_t paid_until;
};

static inline void budget_spend(struct budget *budget, uint64_t now, uint64_t cost)
{
	budget->paid_until = LARGER(budget->paid_until, now) + cost;
}

/* The earliest time at which more may be spent, if a debt of up to `burst` is allowed. */
static inline uint64_t budget_ready_at(struct budget budget, uint64_t burst)
{
	return LARGER(budget.paid_until, burst) - burst;
}

/* How much may be spent now. */
static inline uint64_t budget_available(struct budget budget, uint64_t now, uint64_t burst)
{
	const uint64_t debt = LARGER(budget.paid_until, now) - now;

	return LARGER(burst, debt) - debt;
}
