/* What it takes to use DPDK's memif driver while the other end comes, goes or stalls. */
#pragma once

#include <sys/types.h>

#include "dataplane/ports/port.h"

/* Before the first memif device is made. */
void memif_guard(void);

/* A burst passes through its port's gate, and no rings are unmapped while one is inside. */
extern struct memif_gate {
	alignas(RTE_CACHE_LINE_SIZE) atomic_uint passages; /* odd during a burst */
} memif_gates[RTE_MAX_ETHPORTS];

static inline void memif_enter_gate(const struct port *port)
{
	/* A full barrier, to pair with munmap's fence. */
	atomic_fetch_add(&memif_gates[port->ethdev].passages, 1);
}

static inline void memif_leave_gate(const struct port *port)
{
	atomic_uint *passages = &memif_gates[port->ethdev].passages;

	/* Release: the burst is over before anybody unmaps what it read. */
	atomic_store_explicit(passages, atomic_load_explicit(passages, memory_order_relaxed) + 1,
			      memory_order_release);
}

/* The driver's socket to its server. */
struct memif_channel {
	int fd;
	ino_t inode; /* since the number may be used again */
};

/* Starts a client's device, without waiting for the server. */
bool memif_dial(struct port *port, struct memif_channel *channel);
bool memif_channel_is_open(const struct memif_channel *channel);

/*
 * The driver handles a hang-up on the interrupt thread, with no regard for a stop under way, and
 * both free the rings. So whatever stops the device runs on that thread too.
 */
void memif_on_interrupt_thread(void (*action)(struct port *port), struct port *port);
