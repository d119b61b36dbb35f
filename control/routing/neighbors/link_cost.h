/*
 * A link's cost: its round trip, with hysteresis. A run is a series of PONGs on one side of the
 * cost. When a run has lasted, the cost moves to the run's nearest sample. With cost-window, it
 * must last that long and go more than twice as far as the link's jitter, which is the largest
 * recent swing that did not last. A round trip that stays the same for three windows is always
 * believed.
 */
#pragma once

#include <stdint.h>

#include "control/routing/settings.h"

struct link_cost {
	uint64_t run_began_at, steady_since, checked_at;
	float jitter;
	uint16_t nearest;
	uint8_t run_length; /* 0 while the samples agree with the cost */
	uint8_t checks;	    /* extra PINGs that the run has had */
	uint8_t pongs;	    /* while the link is young */
};

struct cost_sample {
	uint16_t round_trip, round_trip_before;
	uint64_t now;
};

/* May change the cost. Returns whether another PING is wanted at once, to check this sample. */
bool link_cost_weigh(struct link_cost *link, const struct routing_settings *settings,
		     struct cost_sample sample, uint16_t *cost);
