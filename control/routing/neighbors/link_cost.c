#include "control/routing/neighbors/link_cost.h"

#include <math.h>

enum { BURST_PINGS = 8 };

/* RFC 6298 has gains of 1/4 and 1/8 for one sample in each round trip. We spread them over a
 * window. */
static void smooth(struct round_trip_estimate *estimate, const struct routing_settings *settings,
		   float sample)
{
	const float share = fminf((float)settings->ping_interval / (float)settings->cost_window, 1);

	estimate->deviation += share / 4 * (fabsf(sample - estimate->mean) - estimate->deviation);
	estimate->mean += share / 8 * (sample - estimate->mean);
}

static bool is_jitter(struct round_trip_estimate estimate, float round_trip)
{
	return fabsf(round_trip - estimate.mean) <= 4 * estimate.deviation;
}

static void extend_rise(struct link_cost *link, const struct routing_settings *settings,
			uint16_t round_trip, uint64_t now)
{
	struct cost_rise *rise = &link->rise;

	if (rise->pongs == 0)
		*rise = (struct cost_rise){
			.least = round_trip, .before = link->estimate, .began_at = now};
	/* The first half of a window does not count: its PINGs may have met a change half way. */
	if (now - rise->began_at < settings->cost_window / 2 || round_trip < rise->least)
		rise->least = round_trip;
	rise->pongs += rise->pongs < UINT8_MAX;
}

/* A change larger than the jitter becomes the new mean, and leaves the deviation unchanged. */
static bool set_cost(struct link_cost *link, struct round_trip_estimate before, uint16_t round_trip,
		     uint16_t *cost)
{
	if (!is_jitter(before, round_trip))
		link->estimate = (struct round_trip_estimate){round_trip, before.deviation};
	link->rise.pongs = 0;
	*cost = round_trip;
	return false;
}

bool link_cost_add_sample(struct link_cost *link, const struct routing_settings *settings,
			  uint16_t round_trip, uint64_t now, uint16_t *cost)
{
	/* With a real clock, a difference of 1 ms is rounding, except at the lowest cost. */
	const int rounding = settings->cost_noise > 0 && round_trip > 1;
	struct cost_rise *rise = &link->rise;

	/* A rise that ends within a window was jitter after all, and counts with the full gain. */
	if (round_trip < *cost - rounding && link->rose_at &&
	    now - link->rose_at < settings->cost_window)
		link->estimate.deviation += (float)(*cost - round_trip) / 4;
	if (round_trip < *cost - rounding || (!settings->cost_noise && !settings->cost_window))
		return set_cost(link, link->estimate, round_trip, cost);
	if (round_trip > *cost + rounding)
		extend_rise(link, settings, round_trip, now);
	else
		rise->pongs = 0;
	if (settings->cost_window)
		smooth(&link->estimate, settings, round_trip);
	const bool may_be_noise = rise->least - *cost <= (int)settings->cost_noise;

	if (rise->pongs < 2 + may_be_noise || now - rise->began_at < settings->cost_window)
		return false;
	/* A cost that lies below the mean by twice the jitter is out of date, whatever the rise. */
	if (settings->cost_window && is_jitter(rise->before, rise->least) &&
	    is_jitter(rise->before, (rise->before.mean + (float)*cost) / 2)) {
		rise->pongs = 0;
		return false;
	}
	/*
	 * Periodic PINGs can all be slow for one reason, such as finding the CPUs asleep. The PINGs
	 * of a burst escape that. Each waits for the answer to the one before.
	 */
	if (may_be_noise && now < link->burst_ping_at + round_trip)
		return false;
	if (may_be_noise && rise->burst_pings++ < BURST_PINGS) {
		link->burst_ping_at = now;
		return true;
	}
	link->rose_at = now;
	return set_cost(link, rise->before, rise->least, cost);
}
