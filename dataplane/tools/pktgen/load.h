/* The sizes, sources and destinations of the frames, as cycles in a random but repeatable order. */
#pragma once

#include "dataplane/ports/frame.h"
#include "dataplane/tools/pktgen/plan.h"
#include "dataplane/tools/pktgen/tracker.h"

enum { IMIX_LENGTH = 48 };

struct load {
	uint16_t destinations[ID_COUNT];
	uint16_t lengths[IMIX_LENGTH]; /* without the checksum */
	uint32_t destination_count, length_count;
	uint32_t next_destination, next_length;
	uint16_t longest;
	uint16_t source, first_source, last_source; /* it changes with each cycle of destinations */
};

void load_init(struct load *load, const struct plan *plan, size_t port, uint16_t size);

/* Gives each view the length of one of the next frames. */
void load_lengths(const struct load *load, struct frame_view *views, unsigned count);

/* Writes those frames' Ethernet and GSR headers and, unless it is NULL, the stamp, counting on from
 * its sequence number. */
void load_write(struct load *load, struct mac_pair macs, const struct stamp *stamp,
		const struct frame_view *views, unsigned count);
