/* Turns learned and static routes into a forwarding table. */
#pragma once

#include "control/daemon/config.h"
#include "control/routing/router.h"

/* Without a router, only the static routes. */
struct fib *tables_build(const struct config *config, struct router *router,
			 const struct dataplane *dataplane);

/* The neighbour that a static route leads to, if one is known. */
const struct neighbor *tables_next_hop(const struct router *router,
				       const struct static_route *route);
