/*
 * One direction of an emulated link: it reads frames from one interface, and sends them on the
 * other after their time in the queue, on the wire and in flight. With a rate, control packets go
 * ahead of DATA, as in a router's own queues; otherwise a full link would lose its neighbours.
 */
#pragma once

#include "common/text/error.h"
#include "dataplane/tools/link/backlog.h"
#include "dataplane/tools/link/delay_queue.h"

struct impairments {
	uint64_t delay_ns;
	uint64_t jitter_ns; /* Each frame's delay is uniform within this much of `delay_ns`. */
	uint64_t round_trip_ns;
	double loss;   /* with 1 it does not even read, so frames can take another way at no cost */
	uint64_t rate; /* bits a second; 0 for no limit */
	uint64_t queue_frames; /* of DATA that may wait for the wire; 0 for a round trip's worth */
};

enum priority { PRIORITY_CONTROL, PRIORITY_DATA, PRIORITY_COUNT };

struct direction {
	unsigned ifindex; /* of the interface that it reads */
	int fd;		  /* a packet socket there */
	struct impairments impairments;
	/* Control packets come at times of their own, so they must not use up DATA's numbers. */
	uint64_t loss_random[PRIORITY_COUNT], jitter_random[PRIORITY_COUNT];
	struct backlog backlog; /* of DATA */
	struct delay_queue queues[PRIORITY_COUNT];
	uint64_t
		busy_until_ns[PRIORITY_COUNT]; /* sending frames of that priority or a higher one */
	uint64_t queue_drops;
	bool is_screened; /* The answers to gsr-lab's queries go no farther. */
	bool is_plain;	  /* A bridge or XDP carries its frames, and we do not. */
	bool is_exposed;  /* XDP takes none of its frames past packet sockets. */
};

/* The seed and the interface's index decide its random numbers. */
bool direction_open(struct direction *direction, const char *interface, uint64_t seed,
		    struct error *error);
void direction_close(struct direction *direction);
void direction_set(struct direction *direction, struct impairments impairments);
void direction_read(struct direction *direction);

/* For a frame that came by XDP, and not through the socket. */
void direction_take(struct direction *direction, const uint8_t *frame, size_t size,
		    uint64_t time_ns);

/* Returns when the next frame is due, or UINT64_MAX. Times are CLOCK_REALTIME's. */
uint64_t direction_release(struct direction *direction, struct way_out out, uint64_t now_ns);

/* Frames that found the queue full, or came faster than this program reads. */
uint64_t direction_count_drops(struct direction *direction);
