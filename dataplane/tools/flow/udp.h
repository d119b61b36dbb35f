/* Numbered datagrams at a constant rate. */
#pragma once

#include "dataplane/tools/flow/flow.h"

enum { SMALLEST_DATAGRAM = 16, LARGEST_DATAGRAM = 1472 };

bool udp_prepare(const struct flow *flow);
json_t *udp_run(struct flow *flow);
