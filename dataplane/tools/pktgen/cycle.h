/*
 * The order of the destinations, which a stream repeats. A frame's place in it follows from its
 * sequence number, so it is known afterwards where a missing frame was going.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/tools/pktgen/tally.h"

/* The destinations that may come back on any port are a group after those of the ports. */
enum { GROUP_COUNT = MAX_TEST_PORTS + 1 };

struct cycle_place {
	/* How many places back the last frame with the same destination, or group, is. */
	uint32_t since_destination, since_group;
	uint8_t group;
};

struct cycle {
	uint32_t length;
	uint32_t destination_count; /* that differ */
	uint16_t *destinations;
	struct cycle_place *places;
	const struct replayed_frame **frames; /* NULL unless a file is replayed */
};

/* Takes over `destinations`. `port_of` says by id where each should come back. */
struct cycle *cycle_create(uint16_t *destinations, uint32_t length, const uint8_t *port_of);
void cycle_free(struct cycle *cycle);
