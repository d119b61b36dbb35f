/*
 * How long a neighbour may be silent: an accrual failure detector (Hayashibara and others, 2004)
 * for independent losses. q is the share of PONGs that come late because a PING or PONG before them
 * was lost, smoothed with the gain of RFC 6298. A live neighbour then misses n PINGs in a row with
 * the probability q^n. It is given up when that falls to e^(-4 * loss-patience), and the last of
 * those PINGs has had a round trip to be answered in. An outage makes only one PONG late, however
 * long it lasts.
 */
#pragma once

#include <stdint.h>

#include "control/routing/router.h"

struct detection {
	float late_share;	/* q; 0 on a clean link */
	uint16_t pongs_on_time; /* since the last late one */
};

/* A PONG is late after this much silence. */
static inline uint32_t detection_late_after(const struct routing_settings *settings)
{
	return settings->ping_interval * 3 / 2;
}

static inline bool detection_has_seen_loss(const struct detection *detection)
{
	return detection->late_share > 0;
}

void detection_note_pong(struct detection *detection, bool is_late);
uint32_t detection_timeout(const struct detection *detection,
			   const struct routing_settings *settings,
			   const struct neighbor *neighbor);
