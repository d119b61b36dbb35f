/*
 * Whether DATA that is not for this router goes on. The workers' slow path and the simulator both
 * decide by this. The fast paths only pick out the packets that it would pass.
 */
#pragma once

#include "common/wire/packet.h"

/* A limit of 0 means none. */
static inline bool hop_limit_is_reached(const uint8_t *packet, unsigned hop_limit)
{
	return hop_limit && packet[HOPS_OFFSET] + 1U >= hop_limit;
}

static inline void hop_count_add(uint8_t *packet, unsigned hop_limit)
{
	packet[HOPS_OFFSET] += hop_limit != 0;
}

/* `mtu` is the outgoing link's, or 0 without a route. Our own packets have no hop limit. */
static inline enum drop_reason forwarding_verdict(const uint8_t *packet, unsigned mtu,
						  unsigned hop_limit)
{
	if (mtu == 0)
		return DROP_no_route;
	if (get16(packet + SIZE_OFFSET) > mtu)
		return DROP_too_big;
	return hop_limit_is_reached(packet, hop_limit) ? DROP_hop_limit : NOT_DROPPED;
}
