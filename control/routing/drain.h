/*
 * Draining. As with OSPF's stub routers (RFC 6987), the paths through the router get a high cost
 * but stay usable, so traffic leaves where it has another path and is never cut off.
 */
#pragma once

#include "control/routing/core.h"

/* Sets router->penalty to suit the settings. */
void drain_set_penalty(struct router *router);

enum drain_progress drain_progress(struct router *router);
