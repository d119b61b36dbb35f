/* Follows carrier, and brings back ports whose devices were lost. */
#pragma once

#include "dataplane/dataplane.h"

/* The host interface's MTU: what every open port carries, and the workers' own buffers hold. */
uint16_t links_lowest_mtu(const struct dataplane *dataplane);
