/*
 * The order of the destinations, which a stream repeats. A frame's place in it follows from its
 * sequence number, so it is known afterwards where a missing frame was going.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/tools/pktgen/tally.h"

/*
 * Destinations are grouped by the port on which they should come back. One more group, the last,
 * holds those that may come back on any port.
 */
enum { GROUP_COUNT = MAX_TEST_PORTS + 1 };

struct cycle_place {
	/* How many places back the last frame with the same destination, or group, is. */
	uint32_t since_destination, since_group;
	uint8_t group;
};

struct cycle {
	uint32_t length;
	/* How many different destinations the cycle has. */
	uint32_t destination_count;
	uint16_t *destinations;
	struct cycle_place *places;
	const struct replayed_frame **frames; /* NULL unless a file is replayed */
};

/*
 * The cycle takes ownership of `destinations`. `port_of` gives, for each destination id, the port
 * on which its frames should come back.
 */
struct cycle *cycle_create(uint16_t *destinations, uint32_t length, const uint8_t *port_of);
void cycle_free(struct cycle *cycle);
