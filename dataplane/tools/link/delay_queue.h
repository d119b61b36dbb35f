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

struct delay_queue {
	int fd;			      /* a packet socket on the interface that it reads */
	struct delay_queue *opposite; /* whose socket it writes to */
	uint64_t delay_ns;
	double loss;
	uint64_t random;
	STAILQ_HEAD(, held_frame) held;
	struct held_frame *newest; /* of those with the present delay, or NULL */
	size_t held_bytes;
};

bool delay_queue_open(struct delay_queue *queue, const char *interface,
		      struct delay_queue *opposite, struct error *error);

/* With a loss of 1 it does not even read, so frames can take another way at no cost. */
void delay_queue_set(struct delay_queue *queue, uint64_t delay_ns, double loss);
void delay_queue_read(struct delay_queue *queue);

/* Sends what is due. Returns when the next frame is, or UINT64_MAX. Times are CLOCK_REALTIME's. */
uint64_t delay_queue_release(struct delay_queue *queue, uint64_t now_ns);
