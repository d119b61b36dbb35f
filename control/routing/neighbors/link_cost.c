#include "control/routing/neighbors/link_cost.h"

#include <stdlib.h>

enum {
	SHORTEST_RUN = 3,     /* fewer PONGs are a spike, unless it is too high to be noise */
	CHECKS_OF_A_RISE = 8, /* twice the longest slow run seen in a lab on two loaded cores */
	YOUTH = 32,	      /* PONGs */
	JITTER_SPAN = 256,    /* PONGs over which it fades */
	STEADY_WINDOWS = 3,
};

/* With a real clock, a difference of 1 ms is rounding, except at the lowest cost. */
static int side_of(uint16_t round_trip, uint16_t other, const struct routing_settings *settings)
{
	const int rounding = settings->cost_noise > 0 && round_trip > 1;

	return (round_trip > other + rounding) - (round_trip < other - rounding);
}

/* Only a step down counts, since a step up may be a spike in a change that lasts. */
static void follow_level(struct link_cost *link, const struct routing_settings *settings,
			 struct cost_sample sample, uint16_t cost)
{
	const uint16_t level = sample.round_trip_before;
	const int step = side_of(sample.round_trip, level, settings);

	if (step < 0 && side_of(level, cost, settings) != 0 &&
	    sample.now - link->steady_since >= (uint64_t)SHORTEST_RUN * settings->ping_interval)
		link->jitter = LARGER(link->jitter,
				      (float)LARGER(level - sample.round_trip, abs(level - cost)));
	if (step != 0)
		link->steady_since = sample.now;
}

static void follow_run(struct link_cost *link, const struct routing_settings *settings,
		       struct cost_sample sample, uint16_t cost)
{
	const int side = side_of(sample.round_trip, cost, settings);

	if (side != side_of(link->nearest, cost, settings))
		link->run_length = 0;
	if (side == 0)
		return;
	if (link->run_length == 0) {
		link->run_began_at = sample.now;
		link->checks = 0;
	}
	/* The first half of a window does not count: its PINGs may have met a change half way. */
	if (link->run_length == 0 || sample.now - link->run_began_at < settings->cost_window / 2 ||
	    abs(sample.round_trip - cost) < abs(link->nearest - cost))
		link->nearest = sample.round_trip;
	link->run_length += link->run_length < SHORTEST_RUN;
}

static bool could_be_noise(const struct link_cost *link, const struct routing_settings *settings,
			   uint16_t cost)
{
	return link->nearest > cost && (uint32_t)(link->nearest - cost) <= settings->cost_noise;
}

/* If such a PONG asked for a check too, each PING on its way would start a series of them. */
static bool predates_last_check(const struct link_cost *link, struct cost_sample sample)
{
	return sample.now < link->checked_at + sample.round_trip;
}

static bool has_lasted(struct link_cost *link, const struct routing_settings *settings,
		       uint16_t cost, uint64_t now, bool is_steady)
{
	/* Noise only adds to a round trip, and a young link's cost came from one noisy sample. */
	if (link->nearest < cost && settings->cost_noise > 0 &&
	    (!settings->cost_window || link->pongs < YOUTH))
		return true;
	if (!settings->cost_window)
		return settings->cost_noise == 0 ||
		       link->run_length >= SHORTEST_RUN - !could_be_noise(link, settings, cost);
	if (now - link->run_began_at < settings->cost_window)
		return false;
	if (is_steady || (float)abs(link->nearest - cost) > 2 * link->jitter)
		return true;
	link->run_began_at = now - settings->cost_window / 4; /* so its older samples drop out */
	link->checks = 0;
	return false;
}

bool link_cost_weigh(struct link_cost *link, const struct routing_settings *settings,
		     struct cost_sample sample, uint16_t *cost)
{
	follow_level(link, settings, sample, *cost);
	const bool is_steady =
		sample.now - link->steady_since >= (uint64_t)STEADY_WINDOWS * settings->cost_window;

	link->pongs += link->pongs < YOUTH;
	follow_run(link, settings, sample, *cost);
	link->jitter =
		is_steady && link->run_length == 0 ? 0 : link->jitter * (1 - 1.F / JITTER_SPAN);
	if (link->run_length == 0 || !has_lasted(link, settings, *cost, sample.now, is_steady))
		return false;
	/*
	 * Periodic PINGs can all be slow for one reason: each finds the CPUs asleep, or meets the
	 * same periodic work. PINGs that follow each other at once escape both.
	 */
	if (could_be_noise(link, settings, *cost)) {
		if (predates_last_check(link, sample))
			return false;
		if (link->checks < CHECKS_OF_A_RISE) {
			link->checks++;
			link->checked_at = sample.now;
			return true;
		}
	}
	*cost = link->nearest;
	link->run_length = 0;
	link->steady_since = sample.now;
	return false;
}
