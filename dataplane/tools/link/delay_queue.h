/* Frames that wait until they are due. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

enum { FRAMES_PER_CALL = 64 }; /* the most that one system call reads or sends */

struct held_frame {
	STAILQ_ENTRY(held_frame) next;
	uint64_t due_ns;
	size_t size;
	bool came_by_xdp; /* and so leaves in a bundle */
	uint8_t bytes[];
};

struct delay_queue {
	STAILQ_HEAD(, held_frame) held;
	struct held_frame *newest; /* the next frame may not overtake it; NULL if it may */
	size_t held_bytes;
	uint64_t lost_from_bundles;
};

void delay_queue_init(struct delay_queue *queue);
void delay_queue_add(struct delay_queue *queue, const uint8_t *bytes, size_t size, uint64_t due_ns,
		     bool came_by_xdp);

/* Where frames leave: an interface, and a packet socket on it. */
struct way_out {
	unsigned ifindex;
	int fd;
};

/* Sends what is due. Returns when the next frame is due, or UINT64_MAX. */
uint64_t delay_queue_release(struct delay_queue *queue, struct way_out out, uint64_t now_ns);
