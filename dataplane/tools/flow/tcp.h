/* One connection that sends as much as it can. */
#pragma once

#include "dataplane/tools/flow/flow.h"

bool tcp_prepare(const struct flow *flow);
json_t *tcp_run(struct flow *flow);
