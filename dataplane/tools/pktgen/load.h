/* The sizes, sources and destinations of the frames, as cycles in a random but repeatable order. */
#pragma once

#include "dataplane/ports/frame.h"
#include "dataplane/tools/pktgen/cycle.h"
#include "dataplane/tools/pktgen/plan.h"
#include "dataplane/tools/pktgen/tracker.h"

enum { IMIX_LENGTH = 48 };

struct load {
	const struct cycle *cycle;
	uint16_t lengths[IMIX_LENGTH]; /* without the checksum */
	uint32_t length_count, next_length;
	uint16_t longest;
	double mean_size; /* with the checksum */
	uint16_t first_source;
	uint32_t source_count;
};

void load_init(struct load *load, const struct plan *plan, const struct cycle *cycle, size_t port,
	       uint16_t size);

/* Gives each view the length of one of the next frames. `position` counts on through the cycles. */
void load_lengths(const struct load *load, uint64_t position, struct frame_view *views,
		  unsigned count);

/* Writes those frames' Ethernet and GSR headers and, unless it is NULL, the stamp, counting on from
 * its sequence number. Replayed frames need a stamp, and are written whole. */
void load_write(struct load *load, uint64_t position, struct mac_pair macs,
		const struct stamp *stamp, const struct frame_view *views, unsigned count);
