/*
 * A link's cost is the minimum of its recent round trips, as in NTP's clock filter (RFC 5905),
 * because queues and scheduling only ever add to a round trip. So a fall counts at once. A rise
 * counts when every PONG has shown it for cost-window, unless it is jitter. Jitter is what lies
 * within four mean deviations of the mean round trip, which is the estimate of RFC 6298. A rise
 * within cost-noise must also show in a burst of eight PINGs.
 */
#pragma once

#include <stdint.h>

#include "control/routing/settings.h"

/* SRTT and RTTVAR of RFC 6298, in ms. */
struct round_trip_estimate {
	float mean, deviation;
};

/* A series of round trips that are all above the cost. */
struct cost_rise {
	uint8_t pongs; /* 0 if there is no such series */
	uint8_t burst_pings;
	uint16_t least;
	struct round_trip_estimate before;
	uint64_t began_at;
};

struct link_cost {
	struct round_trip_estimate estimate;
	struct cost_rise rise;
	uint64_t burst_ping_at, rose_at;
};

/* May change the cost. Returns whether the next PING of a burst should be sent now. */
bool link_cost_add_sample(struct link_cost *link, const struct routing_settings *settings,
			  uint16_t round_trip, uint64_t now, uint16_t *cost);
