#include "control/routing/neighbors/detection.h"

#include <float.h>

enum {
	SPAN = 8, /* PONGs. A young link has the plain mean of those that it has had. */
	RUNS_PER_PATIENCE = 5, /* so at loss-patience 4, a run of losses is too long once in e^20 */
	MOST_TIMEOUTS = 32,
};

void detection_note_pong(struct detection *detection, bool is_late)
{
	detection->pongs += detection->pongs < SPAN;
	detection->late_share += ((float)is_late - detection->late_share) / (float)detection->pongs;
	if (detection->late_share < FLT_MIN) /* about a minute after the last loss */
		detection->late_share = 0;
}

uint32_t detection_timeout(const struct detection *detection,
			   const struct routing_settings *settings, uint32_t ping_gap)
{
	const double mean_run =
		detection->late_share / LARGER(1 - detection->late_share, FLT_EPSILON);
	const double earned = mean_run * RUNS_PER_PATIENCE * settings->loss_patience * ping_gap;

	return (uint32_t)SMALLER(settings->neighbor_timeout + earned,
				 (double)settings->neighbor_timeout * MOST_TIMEOUTS);
}
