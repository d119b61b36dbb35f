#include "dataplane/tools/pktgen/mix.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"

enum {
	LONGEST_MIX = 1 << 20,
	/*
	 * The rarest destination should get this many frames in a cycle, so that rounding changes
	 * no share by over 2%.
	 */
	RAREST_OF_ZIPF = 32,
};

void mix_shuffle(uint16_t *values, uint32_t count)
{
	uint64_t random = 1;

	for (uint32_t i = 1; i < count; i++) {
		uint32_t other = random_up_to(&random, i);
		uint16_t value = values[i];

		values[i] = values[other];
		values[other] = value;
	}
}

static bool sends_to(const struct plan *plan, size_t port, uint16_t destination)
{
	return !plan->goes_both_ways || plan->port_of[destination] != port;
}

static struct cycle *cycle_of_replay(const struct plan *plan, size_t port)
{
	const struct replay *replay = &plan->replay;
	const struct replayed_frame **frames = must_calloc(replay->count, sizeof(*frames));
	uint16_t *order = must_calloc(replay->count, sizeof(*order));
	uint32_t length = 0;

	for (size_t i = 0; i < replay->count; i++)
		if (sends_to(plan, port, replay->frames[i].destination)) {
			frames[length] = &replay->frames[i];
			order[length++] = replay->frames[i].destination;
		}
	struct cycle *cycle = cycle_create(order, length, plan->port_of);

	cycle->frames = frames;
	return cycle;
}

static uint32_t common_divisor(uint32_t a, uint32_t b)
{
	return b ? common_divisor(b, a % b) : a;
}

/* Gives each of the plan's destinations its weight, and returns the frames for a weight of 1. */
static double weigh(const struct plan *plan, size_t port, double *weights)
{
	double total = 0, least = INFINITY;
	uint32_t divisor = 0, rank = 0;

	for (size_t i = 0; i < plan->destination_count; i++) {
		const uint16_t id = plan->destinations[i];

		if (!sends_to(plan, port, id))
			continue;
		weights[i] = plan->weight_of[id] / pow(++rank, plan->zipf);
		total += weights[i];
		least = fmin(least, weights[i]);
		divisor = common_divisor(divisor, plan->weight_of[id]);
	}
	return rank ? fmin(plan->zipf > 0 ? RAREST_OF_ZIPF / least : 1.0 / divisor,
			   LONGEST_MIX / total)
		    : 0;
}

/* Every destination comes at least once, however small its weight. */
static struct cycle *cycle_of_weights(const struct plan *plan, size_t port)
{
	double *weights = must_calloc(ID_COUNT, sizeof(*weights));
	const double scale = weigh(plan, port, weights);
	uint16_t *order = NULL;
	size_t length = 0;

	for (size_t i = 0; i < plan->destination_count; i++)
		for (long left = weights[i] > 0 ? LARGER(lround(weights[i] * scale), 1) : 0;
		     left > 0; left--)
			*ARRAY_APPEND(order, length) = plan->destinations[i];
	free(weights);
	mix_shuffle(order, length);
	return cycle_create(order, length, plan->port_of);
}

struct cycle *mix_make_cycle(const struct plan *plan, size_t port)
{
	return (plan->replay.count ? cycle_of_replay : cycle_of_weights)(plan, port);
}
