/* The subnets behind routers. */
#pragma once

#include "common/host_routes.h"
#include "common/text/error.h"

struct host_routes {
	struct host_route items[MAX_HOST_ROUTES];
	size_t count;
	struct host_range ranges[MAX_HOST_RANGES]; /* made from the items, for the tables */
	size_t range_count;
};

/* Parses `text` as PREFIX:ID, and modifies it. `host_prefix` is the upper half of the routers'
 * addresses. */
bool host_routes_add(struct host_routes *routes, char *text, uint16_t host_prefix,
		     struct error *error);

/* Makes the ranges, once all routes are added. */
void host_routes_finish(struct host_routes *routes, uint16_t own_id);
