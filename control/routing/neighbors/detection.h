/*
 * How long a neighbour may be silent. We keep a moving average, q, of how often a PONG comes late,
 * which means that a PING or PONG before it was lost. Where losses are independent, q / (1 - q) in
 * a row are lost on average, and the timeout grows by a multiple of that. An outage makes only one
 * PONG late, however long it lasts, so it earns little, and PONGs that come on time take that back.
 */
#pragma once

#include <stdint.h>

#include "control/routing/settings.h"

struct detection {
	float late_share; /* q */
	uint8_t pongs;	  /* up to the average's span */
};

void detection_note_pong(struct detection *detection, bool is_late);

/* `ping_gap` is the time between the PINGs that a silent neighbour gets. */
uint32_t detection_timeout(const struct detection *detection,
			   const struct routing_settings *settings, uint32_t ping_gap);

static inline bool detection_has_seen_loss(const struct detection *detection)
{
	return detection->late_share > 0;
}
