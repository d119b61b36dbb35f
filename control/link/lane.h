/* One direction of an emulated link: frames from one interface, held back, then sent on another. */
#pragma once

#include <stdint.h>
#include <sys/queue.h>

#include "common/error.h"

struct held_frame {
	STAILQ_ENTRY(held_frame) next;
	uint64_t due_ns;
	size_t size;
	uint8_t bytes[];
};

struct lane {
	int fd;		       /* a packet socket on the interface that it reads */
	struct lane *opposite; /* whose socket it writes to */
	uint64_t delay_ns;
	double loss;
	uint64_t random;
	STAILQ_HEAD(, held_frame) held;
	struct held_frame *newest; /* of those with the present delay, or NULL */
	size_t held_bytes;
};

bool lane_open(struct lane *lane, const char *interface, struct lane *opposite,
	       struct error *error);

/* With a loss of 1 it does not even read, so frames can take another way at no cost. */
void lane_set(struct lane *lane, uint64_t delay_ns, double loss);
void lane_read(struct lane *lane);

/* Sends what is due. Returns when the next frame is, or UINT64_MAX. Times are CLOCK_REALTIME's. */
uint64_t lane_release(struct lane *lane, uint64_t now_ns);
