#include "dataplane/tools/flow/delays.h"

#include "common/util.h"

enum { EXACT_US = 4096, OCTAVES = 24 };

static uint64_t counts[OCTAVES][EXACT_US], total, longest_us;

void delays_add(uint64_t delay_ns)
{
	const uint64_t us = SMALLER(delay_ns / 1000, (uint64_t)UINT32_MAX);
	unsigned octave = 0;

	while (us >> octave >= EXACT_US)
		octave++;
	counts[octave][us >> octave]++;
	total++;
	longest_us = LARGER(longest_us, us);
}

json_t *delays_median(void)
{
	uint64_t below = 0;

	for (unsigned octave = 0; total > 0 && octave < OCTAVES; octave++)
		for (uint64_t step = 0; step < EXACT_US; step++)
			if (2 * (below += counts[octave][step]) >= total)
				return json_real((double)(step << octave) / 1000);
	return json_null();
}

json_t *delays_longest(void)
{
	return total > 0 ? json_real((double)longest_us / 1000) : json_null();
}
