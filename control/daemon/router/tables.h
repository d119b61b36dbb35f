/* Turns learned and static routes into a forwarding table. */
#pragma once

#include "control/daemon/config/config.h"
#include "control/routing/router.h"

/* Without a router, only the static routes. */
struct fib *tables_build(const struct config *config, struct router *router,
			 const struct dataplane *dataplane);

enum { NO_NEXT_HOP = -1 };

struct route_in_use {
	const char *origin; /* "static" or the protocol; NULL where there is no route */
	int next_hop;
	uint16_t port;
	uint16_t cost;
	struct paths paths; /* none for a static route */
};

/* By destination, for the caller to free. No destination from `size` on has a route. */
struct routes_in_use {
	struct route_in_use *to;
	uint32_t size;
};

/* A static route hides a learned one. */
struct routes_in_use tables_routes_in_use(const struct config *config, struct router *router);
