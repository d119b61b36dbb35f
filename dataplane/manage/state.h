/* The control thread's part of the data plane. Outside this folder, use dataplane.h alone. */
#pragma once

#include <pthread.h>

#include "common/wire/reassembly.h"
#include "dataplane/dataplane.h"
#include "dataplane/kernel/audit.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/life.h"
#include "dataplane/worker/worker.h"

/* When more tables than this are retired, the oldest that no worker is reading is freed at once. */
enum { MAX_RETIRED_TABLES = 8 };

struct node_pool {
	struct pool pool;
	unsigned unclaimed;		/* buffers that no port's queues may hold yet */
	struct node_pool *_Atomic next; /* Port threads append while the control thread reads. */
};

/* A NUMA node that has workers. */
struct numa_node {
	int id;
	struct node_pool *_Atomic pools;
};

/* The state for one port number. If it is reused, the new port opens once the old has closed. */
struct port_slot {
	struct dataplane *dataplane;
	char *name; /* NULL if the number is free */
	bool gives_up;
	enum port_role role;
	struct port_report report; /* the control thread's copy */
	unsigned carrier_check;	   /* reports from earlier checks may show a carrier that is gone */
	struct {
		uint64_t sent, dropped;
		uint64_t refusing_since_ms; /* 0 while it takes frames */
	} watchdog;

	struct port_life life;
	char *life_name; /* differs from `name` while a removed port is closing */

	/* These are guarded by ports_lock. */
	unsigned ifindex;
	struct node_pool *pools[MAX_NUMA_NODES + 1]; /* by node */
	unsigned claimed;			     /* buffers in each of them */
};

/* One version of the table. */
struct fib_version {
	struct fib *original;
	struct fib *copies[MAX_NUMA_NODES + 1]; /* by node, if there are several */
	uint64_t token;				/* once it is retired, for workers_have_passed() */
};

struct worker_thread {
	int cpu;
	size_t node_index; /* in dataplane->nodes */
	pthread_t thread;
	bool started;
	uint64_t started_at;
	uint64_t control_posted; /* frames, to its ring */
};

struct dataplane {
	struct shared shared;
	alignas(RTE_CACHE_LINE_SIZE) struct thread_counters counters;
	struct dataplane_config config; /* as it was at the start */
	enum vector_choice vector;
	struct worker_thread threads[MAX_WORKERS];
	struct numa_node nodes[MAX_NUMA_NODES + 1];
	size_t node_count;
	bool eal_started;

	struct port_slot *slots;
	size_t port_count; /* no port has had this number or a higher one */
	size_t next_port;
	pthread_mutex_t ports_lock; /* held to change the pools or to claim an interface */
	pthread_mutex_t rcu_lock;
	struct host_interface host_interface;
	int netlink_fd;
	int reports_fd; /* an eventfd that port threads signal */
	int link_fd;	/* an epoll set of those two */

	/* Control frames by port: put in a worker's ring, and sent without one. */
	uint64_t posted[MAX_PORTS], sent_directly[MAX_PORTS];
	uint16_t next_serial;
	struct reassembly reassembly;

	struct fib_version published;
	struct fib_version retired[MAX_RETIRED_TABLES + MAX_WORKERS + 1]; /* oldest first */
	unsigned retired_count;
	uint64_t tables_published;

	struct forwarder forwarder;
	struct audit *audit;
	uint64_t tables_in_kernel; /* tables_published, when the forwarder last got a table */
};

/* Whether a thread runs the port that has this number now. */
static inline bool slot_is_running(const struct port_slot *slot)
{
	return slot->name && slot->name == slot->life_name;
}

/* Once the workers have stopped. */
void publish_free_all(struct dataplane *dataplane);

/* Puts our counters in DPDK telemetry, as /gsr/counters. NULL withdraws them. */
void telemetry_offer(const struct dataplane *dataplane);

/* The receive path for a frame from a worker. The fuzzer calls it too. */
void control_take_frame(struct dataplane *dataplane, uint16_t port, uint8_t *frame, size_t length,
			packet_handler *handler, void *context);

/* Counts a packet that is in no frame, or in several, as dropped. Returns the reason. */
enum drop_reason control_drop_packet(struct dataplane *dataplane, enum drop_reason reason,
				     unsigned frames, const uint8_t *packet, size_t size);
