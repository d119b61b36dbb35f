/* What gsr-link and its programs in the kernel share. Both sides compile this file. */
#pragma once

#include <netinet/ip.h>
#include <netinet/tcp.h>

#include "common/wire/ethernet.h"

enum {
	/* With the bundle's headers, a longer frame would not fit the page that XDP gives it. */
	LONGEST_WIRE_FRAME = 3400,
	MOST_LINK_ENDS = 1 << 16,
	CPU_QUEUE_FRAMES = 2048,
	/* A bundle's Ethernet header begins with the index of the interface to send on. */
	BUNDLE_HEADER_SIZE = ETHERNET_HEADER_SIZE + sizeof(struct iphdr) + sizeof(struct tcphdr),
};

/* For an interface whose DATA goes to gsr-link. */
struct impaired_end {
	uint64_t direction; /* gsr-link's number for it */
	uint64_t slack_ns;  /* how long a frame may stay unread without leaving late */
	uint64_t missed;    /* frames that found the ring full */
};

/* For an interface whose DATA moves to another CPU while it is busy. See handoff.bpf.h. */
struct handoff_end {
	uint32_t cpus[2]; /* to choose from */
	uint32_t cpu;	  /* the one in use, if is_on */
	uint32_t is_on;
	uint64_t last_frame_ns;
	uint64_t load_ns; /* a leaky bucket, which each frame fills and time empties */
	uint64_t missed;  /* frames that found the CPU's queue full */
};

/* One record of the ring. */
struct arrival {
	uint64_t direction;
	uint64_t time_ns; /* CLOCK_MONOTONIC */
	uint32_t size;
	uint8_t bytes[];
};
