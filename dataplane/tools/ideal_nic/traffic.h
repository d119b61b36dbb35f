/* The frames that the ideal NIC makes: one template, and for each port a cycle of what varies. */
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FIRST_ID = 256, CYCLE_FRAMES = 1 << 16, MAX_BURST = 512 };

struct traffic_plan {
	bool ipv4;
	unsigned port_count;
	unsigned spread;  /* destinations behind each port */
	double odd_share; /* of GSR frames: half of these are unroutable, and half malformed */
	bool equal_paths; /* every port leads to every destination */
};

/* Each array runs MAX_BURST past the cycle's end, so that a burst never wraps. */
struct cycle {
	unsigned length;
	uint16_t *destinations; /* as on the wire */
	uint32_t *headers;	/* a GSR header's first four bytes */
	uint32_t *odd_before;	/* how many of the earlier frames a router must drop */
};

struct traffic {
	alignas(64) uint8_t frame[64];
	unsigned destination_offset;
	uint32_t packet_type;
	struct traffic_plan plan;
};

void traffic_init(struct traffic *traffic, struct traffic_plan plan);

/* No frame is for the port that it comes in on, unless that is the only port. */
struct cycle traffic_make_cycle(const struct traffic *traffic, unsigned in_port);

/* Whether it is one of our frames, and not the router's own. */
bool traffic_owns(const struct traffic *traffic, const uint8_t *frame);

/* Whether a router has chosen the right port for it, and given it new addresses. */
bool traffic_is_routed(const struct traffic *traffic, const uint8_t *frame, unsigned out_port);

/* calloc, or the program's end. The library links with nothing else of ours. */
void *traffic_allocate(unsigned count, size_t size) __attribute__((returns_nonnull));
