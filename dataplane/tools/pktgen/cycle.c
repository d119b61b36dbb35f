#include "dataplane/tools/pktgen/cycle.h"

#include <stdlib.h>

#include "common/wire/packet.h"

struct cycle *cycle_create(uint16_t *destinations, uint32_t length, const uint8_t *port_of)
{
	struct cycle *cycle = must_calloc(1, sizeof(*cycle));
	uint32_t *last = must_calloc(ID_COUNT, sizeof(*last)), last_of_group[GROUP_COUNT] = {0};

	cycle->length = length;
	cycle->destinations = destinations;
	cycle->places = must_calloc(LARGER(length, 1), sizeof(*cycle->places));
	/*
	 * Go through the cycle twice. A destination's first frame follows its last frame of the
	 * previous repeat, so its distance is only right on the second pass.
	 */
	for (uint32_t step = 1; length > 0 && step <= 2 * length; step++) {
		const uint32_t place = (step - 1) % length;
		const uint16_t id = destinations[place];
		const uint8_t group = SMALLER(port_of[id], MAX_TEST_PORTS);

		cycle->destination_count += last[id] == 0;
		cycle->places[place] =
			(struct cycle_place){step - last[id], step - last_of_group[group], group};
		last[id] = last_of_group[group] = step;
	}
	free(last);
	return cycle;
}

void cycle_free(struct cycle *cycle)
{
	if (!cycle)
		return;
	free(cycle->destinations);
	free(cycle->places);
	free(cycle->frames);
	free(cycle);
}
