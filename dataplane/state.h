/* What the parts of the data plane share. Outside it, use dataplane.h alone. */
#pragma once

#include <pthread.h>

#include <rte_rcu_qsbr.h>
#include <rte_ring.h>

#include "dataplane/dataplane.h"
#include "dataplane/doorbell.h"
#include "dataplane/forward.h"
#include "dataplane/host.h"
#include "dataplane/pool.h"

enum {
	CONTROL_RING_SIZE = 1024,
	HANDOFF_RING_SIZE = 1024,
	MAX_RETIRED_TABLES = 8,
	NO_QUEUE = -1,
	OWN_TRAFFIC = 0x8000, /* beside a port's index, on DATA that began here */
};

/* One worker's view of one port. */
struct attachment {
	struct port *port;
	uint16_t index;
	int queue; /* or NO_QUEUE, and then frames for the port go to a worker that has one */
	struct worker *sender; /* that worker, or this one */
	tally received, sent, dropped;
};

struct worker {
	/* Written by others. */
	alignas(RTE_CACHE_LINE_SIZE) const struct fib *_Atomic fib;
	atomic_bool stop;
	struct doorbell doorbell;

	/* Frames to send, each with its port's index in mbuf->port. */
	alignas(RTE_CACHE_LINE_SIZE) struct rte_ring *from_control;
	struct rte_ring *from_workers; /* NULL if no other worker needs this one's queues */

	struct dataplane *dataplane;
	unsigned index;
	int cpu;
	pthread_t thread;
	bool started;
	struct attachment *attachments; /* by port */
	struct attachment **polled;	/* those with a queue */
	size_t polled_count;
	bool has_blind_port; /* one with no descriptor to sleep on */
	bool reads_host;
	struct rte_mempool *pool;
	struct sorter sorter;

	struct tallies tallies;
	tally bursts, sleeps, busy_cycles;
	uint64_t started_at;
};

struct retired_table {
	struct fib *fib;
	uint64_t token; /* for rte_rcu_qsbr_check() */
};

struct dataplane {
	struct port *ports;
	size_t port_count;
	struct worker *workers;
	size_t worker_count;
	bool never_sleep;
	bool pass_messages_up;
	struct host host;
	struct rte_rcu_qsbr *rcu;
	struct rte_ring *to_control; /* each frame has its port's index in mbuf->port */
	struct doorbell control_doorbell;

	/* The rest is the control thread's alone. */
	alignas(RTE_CACHE_LINE_SIZE) struct tallies tallies;
	struct pool pool;
	bool eal_started;
	int link_fd;
	struct fib *published;
	struct fib *waiting; /* to be published once the retired list has room */
	struct retired_table retired[MAX_RETIRED_TABLES]; /* oldest first */
	unsigned retired_count;
	uint64_t tables_published;
};
