/* What gsrd and its programs in the kernel share. Both sides compile this file. */
#pragma once

#include "common/fib.h"

enum {
	/* The host interface counts as one more port, after the last real one. */
	KERNEL_HOST = 256,
	KERNEL_PORTS = KERNEL_HOST + 1,
	/* A veth with an XDP program takes a frame only if it fits in one page. */
	HOST_VETH_MTU = 3500,
};

/* What the programs may do with a port. It is one word, so that it changes all at once. */
union kernel_port {
	struct {
		struct mac mac;
		uint8_t may_receive : 1;
		uint8_t may_send : 1;
		uint8_t is_shared : 1;
	};
	uint64_t word;
};

/* A struct fib's contents, at fixed places and with room for the largest. */
struct kernel_table {
	uint32_t version; /* 0 while it is being written */
	uint32_t flow_salt;
	uint16_t host_range_count;
	uint8_t hop_limit;
	uint16_t adjacency_of[ID_COUNT];
	struct adjacency adjacencies[ID_COUNT];
	struct adjacency_info infos[ID_COUNT];
	struct host_range host_ranges[MAX_HOST_RANGES];
};

/*
 * The control thread maps this into its memory, so no change takes a system call. It writes a new
 * table into the place that is not in use, and then changes `version`. A program checks after each
 * lookup that its table still has the version that it began with, so nobody waits for a grace
 * period.
 */
struct kernel_state {
	uint32_t version; /* of the table in use, which is tables[version % 2] */
	uint32_t host_address;
	union kernel_port ports[KERNEL_PORTS];
	struct kernel_table tables[2];
};

/* For one port and one CPU. */
struct kernel_counts {
	uint64_t received; /* from this port, and redirected to any */
	/* Redirected to this port, which may still refuse them: */
	uint64_t from_ports, from_host;
};

/* The interfaces that host.bpf.c joins. */
struct host_indexes {
	uint32_t tun, host_end, xdp_end;
};
