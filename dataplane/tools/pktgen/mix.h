/* Which destinations a port sends to, how often, and in what order. */
#pragma once

#include "dataplane/tools/pktgen/cycle.h"
#include "dataplane/tools/pktgen/plan.h"

struct cycle *mix_make_cycle(const struct plan *plan, size_t port);

/* Into an order that is random, but the same in every run. */
void mix_shuffle(uint16_t *values, uint32_t count);
