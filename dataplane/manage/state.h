/* The control thread's part of the data plane. Outside this folder, use dataplane.h alone. */
#pragma once

#include <pthread.h>

#include "common/wire/reassembly.h"
#include "dataplane/dataplane.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/outbox.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/port.h"
#include "dataplane/worker/worker.h"

enum { MAX_RETIRED_TABLES = 8 };

struct node_pool {
	struct pool pool;
	unsigned unclaimed; /* buffers that no port's queues may hold yet */
	struct node_pool *next;
};

/* A NUMA node that has workers. */
struct numa_node {
	int id;
	struct node_pool *pools;
};

/* See manage/port_life.h. */
enum port_stage {
	STAGE_FREE,
	STAGE_WAITING,
	STAGE_OPENING,
	STAGE_JOINING,
	STAGE_SERVING,
	STAGE_LEAVING,
	STAGE_CLOSING,
};

/* A port's number, and how far the port that has it has come. */
struct port_slot {
	enum port_stage stage;
	bool is_wanted;
	struct port *port;
	char *name;
	char *failure; /* why it is still WAITING, or NULL before the first try */
	uint64_t retry_at_ms;
	uint64_t version; /* of the ports, which every worker must see before the next stage */
	struct node_pool *pools[MAX_NUMA_NODES + 1]; /* by node */
	unsigned claimed;			     /* buffers in each of them */

	/* The job of opening or closing it. */
	pthread_t thread;
	bool has_thread;
	atomic_bool is_job_done;
	struct error *job_error;
};

/* One version of the table. */
struct fib_version {
	struct fib *original;
	struct fib *copies[MAX_NUMA_NODES + 1]; /* by node, if there are several */
	uint64_t token;				/* once it is retired, for rte_rcu_qsbr_check() */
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
	uint64_t ports_version;
	struct host_interface host_interface;
	int netlink_fd;
	int link_fd; /* an epoll set of that, and of the ports' own sockets */

	/* Control frames by port: put in a worker's ring, and sent without one. */
	uint64_t posted[MAX_PORTS], sent_directly[MAX_PORTS];
	uint16_t next_serial;
	struct reassembly reassembly;
	struct outbox outbox;
	uint16_t next_to_flush; /* the port */
	bool is_dropping_updates, holds_updates;

	struct fib_version published;
	struct fib *waiting; /* to be published once the retired list has room */
	struct fib_version retired[MAX_RETIRED_TABLES]; /* oldest first */
	unsigned retired_count;
	uint64_t tables_published;
};

/* publish.c: the rest of its interface is in dataplane.h. */

/* The table in use, or the one that waits to replace it. */
const struct fib *publish_newest(const struct dataplane *dataplane);

/* Once the workers have stopped. */
void publish_free_all(struct dataplane *dataplane);

/* telemetry.c: our counters in DPDK telemetry, as /gsr/counters. */

/* NULL withdraws them. */
void telemetry_offer(const struct dataplane *dataplane);

/* links.c: follows carrier, and brings back ports whose devices were lost. */

/* The host interface's MTU: what every open port carries, and the workers' own buffers hold. */
uint16_t links_lowest_mtu(const struct dataplane *dataplane);
