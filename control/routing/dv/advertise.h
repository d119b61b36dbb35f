/* Writing distance-vector updates. */
#pragma once

#include "control/routing/core.h"

/* In the reserved byte: "you are new to me, so answer with your table". */
enum { DV_GREETING = 1 };

void dv_advertise(struct router *router, enum update_kind kind);
void dv_repeat(struct router *router, struct neighbor *to, uint64_t since);
