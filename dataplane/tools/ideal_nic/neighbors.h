/*
 * For equal paths, which only routing makes: a DV neighbour on each port offers every destination.
 */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/tools/ideal_nic/traffic.h"

/* Stands in for the port's burst functions, and puts them back once the router forwards. */
void neighbors_introduce(const struct traffic *traffic, uint16_t port, struct rte_mempool *pool);
