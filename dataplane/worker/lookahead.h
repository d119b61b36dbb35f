/*
 * Whether a worker holds a burst back while it is prefetched. That doubles the rate where a NIC
 * leaves frames in memory, but costs a few percent where they are in the cache already. Nothing
 * tells which it is, so under load the worker now and then times a few rounds each way.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/util.h"

enum { LOOKAHEAD_TRIAL = 8, LOOKAHEAD_PERIOD = 4096 }; /* in long rounds */

struct lookahead {
	bool is_off, is_fixed;
	unsigned round;
	uint64_t least_cost[2]; /* by is_off; the least, since a disturbance only ever adds */
};

static inline void lookahead_note_round(struct lookahead *lookahead, uint64_t cycles,
					unsigned packets)
{
	const unsigned round = lookahead->round++ % LOOKAHEAD_PERIOD;
	uint64_t *least = lookahead->least_cost;

	if (round >= 2 * LOOKAHEAD_TRIAL || lookahead->is_fixed)
		return;
	const uint64_t cost = cycles * 1024 / packets;

	least[lookahead->is_off] =
		round % LOOKAHEAD_TRIAL == 0 ? cost : SMALLER(least[lookahead->is_off], cost);
	if (round == LOOKAHEAD_TRIAL - 1)
		lookahead->is_off = !lookahead->is_off;
	else if (round == 2 * LOOKAHEAD_TRIAL - 1)
		lookahead->is_off = least[true] < least[false];
}
