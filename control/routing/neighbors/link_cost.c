#include "control/routing/neighbors/link_cost.h"

#include <stdlib.h>

enum {
	PONGS_FOR_SMALL_RISE = 3,
	PONGS_FOR_LARGE_RISE = 2,
	CHECKS_OF_A_RISE = 8, /* twice the longest slow run seen in a lab on two loaded cores */
	PONGS_OF_A_YOUNG_LINK = 32,
	PONGS_FOR_WOBBLE = 3, /* a shorter run is a spike, which the window deals with */
	WOBBLES_TO_STAND_OUT = 3,
	WINDOWS_TO_BE_STEADY = 4,    /* after which the jitter has evidently stopped */
	PONGS_TO_DISPROVE_LOSS = 20, /* in a row; long silences before them were outages */
	FINE = 256,
	FADE = 256,	    /* a memory loses one part in this many with each PONG */
	MOST_TIMEOUTS = 32, /* the patience that loss can earn */
};

static uint32_t faded(uint32_t memory)
{
	return memory - (memory + FADE - 1) / FADE;
}

/* One excursion is an event; it takes two to be jitter. */
static void note_stray(struct link_quality *link, uint32_t stray)
{
	if (link->last_stray > 0)
		link->wobble = LARGER(link->wobble, LARGER(stray, link->last_stray));
	link->last_stray = stray;
}

static void extend_run(struct link_quality *link, uint16_t cost, uint16_t sample, int side,
		       uint64_t now)
{
	if (side != link->side) {
		if (link->side != 0 && link->run_length >= PONGS_FOR_WOBBLE)
			note_stray(link, link->run_deviation / link->run_length * FINE);
		link->side = (int16_t)side;
		link->run_length = link->run_deviation = link->checks = 0;
		link->run_began_at = now;
		link->nearest_is_recent = false;
	}
	if (link->run_length == 0 || abs(sample - cost) < abs(link->nearest - cost))
		link->nearest = sample;
	if (link->run_length < UINT16_MAX) {
		link->run_length++;
		link->run_deviation += abs(sample - cost);
	}
}

static bool could_be_noise(const struct link_quality *link, const struct routing_settings *settings,
			   uint16_t cost)
{
	return link->side > 0 && (uint32_t)(link->nearest - cost) <= settings->cost_noise;
}

/* With few PONGs: noise only ever adds to a round trip, so a fall counts at once. */
static bool lasted_by_count(const struct link_quality *link,
			    const struct routing_settings *settings, uint16_t cost)
{
	return settings->cost_noise == 0 || link->side < 0 ||
	       link->run_length >= (could_be_noise(link, settings, cost) ? PONGS_FOR_SMALL_RISE
									 : PONGS_FOR_LARGE_RISE);
}

/* With many: a change either way must outlast the window, and stand out from the link's jitter. */
static bool lasted_by_time(struct link_quality *link, const struct routing_settings *settings,
			   uint16_t cost, uint16_t sample, uint64_t now)
{
	uint64_t age = now - link->run_began_at;

	/* A new link's cost is one sample with all its noise, and has earned no defence. */
	if (link->side < 0 && settings->cost_noise > 0 && link->pongs < PONGS_OF_A_YOUNG_LINK)
		return true;
	/* The first samples may have met the change half way. */
	if (!link->nearest_is_recent && age >= settings->cost_window / 2) {
		link->nearest_is_recent = true;
		link->nearest = sample;
	}
	if (age < settings->cost_window)
		return false;
	if ((uint32_t)abs(link->nearest - cost) * FINE > link->wobble * WOBBLES_TO_STAND_OUT ||
	    now - link->steady_since >= (uint64_t)WINDOWS_TO_BE_STEADY * settings->cost_window)
		return true;
	link->run_began_at = now - settings->cost_window / 2;
	link->nearest_is_recent = false;
	link->checks = 0;
	return false;
}

uint16_t link_weigh(struct link_quality *link, const struct routing_settings *settings,
		    uint16_t cost, uint16_t sample, uint64_t now)
{
	/* On a real clock, 1 ms is rounding; but nothing rounds down to the lowest cost. */
	int rounding = settings->cost_noise > 0 && sample > 1;
	int side = sample > cost + rounding ? 1 : sample < cost - rounding ? -1 : 0;

	if (abs(sample - link->round_trip) > rounding)
		link->steady_since = now;
	link->round_trip = sample;
	link->wants_ping = false;
	link->wobble = faded(link->wobble);
	link->last_stray = faded(link->last_stray);
	extend_run(link, cost, sample, side, now);
	if (side == 0 || !(settings->cost_window ? lasted_by_time(link, settings, cost, sample, now)
						 : lasted_by_count(link, settings, cost)))
		return cost;
	/*
	 * Periodic PINGs can all be slow for one reason: each finds the CPUs asleep, or meets the
	 * same periodic work. PINGs that follow each other at once escape both.
	 */
	if (could_be_noise(link, settings, cost) && link->checks < CHECKS_OF_A_RISE) {
		link->checks++;
		link->wants_ping = true;
		return cost;
	}
	link->side = 0;
	return link->nearest;
}

void link_note_silence(struct link_quality *link, const struct routing_settings *settings,
		       uint64_t silence_ms)
{
	link->pongs += link->pongs < PONGS_OF_A_YOUNG_LINK;
	if (settings->ping_interval == 0)
		return;
	uint64_t intervals = (silence_ms + settings->ping_interval / 4) / settings->ping_interval;
	uint64_t unanswered = intervals > 1 ? (intervals - 1) * settings->ping_interval * FINE : 0;

	link->longest_silence =
		SMALLER(LARGER(faded(link->longest_silence), unanswered), UINT32_MAX);
	link->pongs_since_loss =
		unanswered ? 0 : SMALLER(link->pongs_since_loss + 1, PONGS_TO_DISPROVE_LOSS);
	if (link->pongs_since_loss == PONGS_TO_DISPROVE_LOSS)
		link->longest_silence =
			SMALLER(link->longest_silence, (uint64_t)settings->ping_interval * FINE);
}

/* A link that loses packets gets longer, so that it stays up instead of flapping. */
uint32_t link_timeout(const struct link_quality *link, const struct routing_settings *settings)
{
	uint64_t earned = (uint64_t)settings->loss_patience * link->longest_silence / FINE;

	return SMALLER(settings->neighbor_timeout + earned,
		       (uint64_t)settings->neighbor_timeout * MOST_TIMEOUTS);
}
