/* Our counters in DPDK telemetry, as /gsr/counters. */
#pragma once

#include "dataplane/dataplane.h"

/* NULL withdraws them. */
void telemetry_offer(const struct dataplane *dataplane);
