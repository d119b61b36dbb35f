#include "control/routing/neighbors/detection.h"

#include <math.h>

enum {
	CLEAN_AFTER_PONGS = 600, /* a minute under the fast profile */
	MAX_TIMEOUTS = 32,
};

void detection_note_pong(struct detection *detection, bool is_late)
{
	detection->late_share += ((float)is_late - detection->late_share) / 8;
	detection->pongs_on_time = is_late ? 0 : detection->pongs_on_time + 1;
	if (detection->pongs_on_time == CLEAN_AFTER_PONGS)
		*detection = (struct detection){0};
}

uint32_t detection_timeout(const struct detection *detection,
			   const struct routing_settings *settings, const struct neighbor *neighbor)
{
	if (!detection_has_seen_loss(detection) || settings->loss_patience == 0)
		return settings->neighbor_timeout;
	const double ping = settings->ping_interval, check = settings->check_interval;
	/* An extended neighbour that is late also gets a PING at each check. */
	const double ping_gap = neighbor->is_extended ? ping * check / (ping + check) : ping;
	const double pings =
		-4.0 * settings->loss_patience / log(fmin(detection->late_share, 0.999));
	const double timeout =
		detection_late_after(settings) + pings * ping_gap + neighbor->round_trip;

	return (uint32_t)fmin(fmax(timeout, settings->neighbor_timeout),
			      (double)settings->neighbor_timeout * MAX_TIMEOUTS);
}
