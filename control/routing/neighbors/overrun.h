/*
 * While a port loses input, silence on it proves less. What is heard through that port lives
 * longer: by one interval, for the packet that may have been lost, and by the time that the overrun
 * has lasted. It never lives more than four times its timeout.
 */
#pragma once

#include "control/routing/core.h"

void overrun_note(struct router *router, uint16_t port);
bool overrun_has_happened(const struct router *router);

/* The ms to add to a timeout: of a neighbour, or of a route or LS entry. */
uint32_t overrun_neighbor_grace(const struct router *router, const struct neighbor *neighbor);
uint32_t overrun_route_grace(const struct router *router, uint16_t port, uint64_t heard_at);
