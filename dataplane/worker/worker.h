/* What the parts of the data plane share. Outside it, use dataplane.h alone. */
#pragma once

#include <pthread.h>

#include <rte_rcu_qsbr.h>
#include <rte_ring.h>

#include "common/wire/reassembly.h"
#include "dataplane/dataplane.h"
#include "dataplane/forward/forward.h"
#include "dataplane/forward/limiter.h"
#include "dataplane/manage/outbox.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/driver.h"
#include "dataplane/worker/doorbell.h"
#include "dataplane/worker/host.h"
#include "dataplane/worker/lookahead.h"

enum {
	CONTROL_RING_SIZE = 1024,
	HANDOFF_RING_SIZE = 1024,
	MAX_RETIRED_TABLES = 8,
	NO_QUEUE = -1,
};

/* Beside a port's index in mbuf->port. */
enum {
	PORT_INDEX_MASK = 0xfff,
	OWN_TRAFFIC = 0x8000, /* DATA that began here */
	IS_UPDATE = 0x4000,   /* it waits for as long as its port makes progress */
	IS_PROBE = 0x2000,    /* it does not wait at all */
};

/* One worker's view of one port. */
struct attachment {
	struct port *port;
	uint16_t index;
	int queue;	       /* or NO_QUEUE */
	struct worker *sender; /* who sends this worker's frames if it cannot; NULL for nobody */
	atomic_counter received, sent, dropped, tagged;
	atomic_counter control_done; /* frames from the control thread that are sent or dropped */
	unsigned control_waiting;
	uint64_t refusing_since; /* in TSC cycles; 0 if its port took the last control packet */
};

enum {
	ROTATION_START = 2 * BURST, /* frames in the batches before a rotation begins */
	ROTATION_STEPS = 16,	    /* at most, to pass every active port */
	MAX_BATCHED =
		ROTATION_START + (ROTATION_STEPS + 2) * BURST, /* in all of a worker's batches */
};

/* The order in which a worker sends its batches while more frames keep coming. */
struct rotation {
	unsigned batched; /* frames that have yet to earn a step; 0 only if every batch is empty */
	unsigned length;  /* sorter.active_count when it began */
	unsigned next;	  /* in sorter.active */
};

struct worker {
	/* Written by others. */
	alignas(RTE_CACHE_LINE_SIZE) const struct fib *_Atomic fib;
	atomic_bool stop;
	_Atomic uint64_t ports_version;
	struct doorbell doorbell;

	/* Frames to send, each with its port's index in mbuf->port. */
	alignas(RTE_CACHE_LINE_SIZE) struct rte_ring *from_control;
	struct rte_ring *from_workers; /* NULL if it is the only worker */

	struct dataplane *dataplane;
	unsigned index;
	int cpu;
	size_t node_index; /* in dataplane->nodes */
	pthread_t thread;
	bool started;
	struct attachment *attachments; /* by port */
	struct attachment **polled;	/* those with a queue */
	size_t polled_count;
	struct attachment **busy; /* of those, the ones that had frames at the last sweep */
	size_t busy_count;
	bool has_fast_port; /* an ethdev or memif, whose queue can fill while the worker wakes */
	bool reads_host;
	_Atomic uint64_t ports_seen; /* the ports_version that its attachments follow */
	struct rte_mempool *pool;
	struct sorter sorter;
	struct rotation rotation;
	struct lookahead lookahead;
	struct icmp_responder icmp;
	bool is_loaded; /* its last pass over the queues brought a long burst from an ethdev */
	/* One of the two may hold a burst that is being prefetched; the other receives. */
	struct burst buffers[2], *held, *spare;
	struct attachment *held_from; /* NULL if none is held */
	unsigned waiting_count;
	unsigned control_in_round;   /* of its packets */
	uint64_t host_quiet_until;   /* in TSC cycles; 0 unless the last sleep ended without its
					packets */
	atomic_counter control_done; /* the sum of its attachments' */

	struct thread_counters counters;
	atomic_counter rounds, bursts, sleeps, busy_cycles;
	uint64_t started_at;
	/* Control packets that a port has refused. No more are posted than this holds. */
	struct rte_mbuf *waiting[CONTROL_RING_SIZE];
	uint64_t control_posted; /* the control thread's */
};

/* Acquire: pairs with the release that published the table. */
static inline const struct fib *worker_table(const struct worker *worker)
{
	return atomic_load_explicit(&worker->fib, memory_order_acquire);
}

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

	/* The errand of opening or closing it. */
	pthread_t thread;
	bool has_thread;
	atomic_bool is_errand_done;
	struct error *errand_error;
};

/* What the workers need to know to share out a port's queues. */
struct queue_share {
	uint8_t queues;	     /* 0 unless it is joining or serving */
	uint8_t sure_queues; /* that can always send */
	bool is_fast;
	uint8_t unused; /* so that the whole can be atomic */
};

/* One version of the table. */
struct fib_version {
	struct fib *original;
	struct fib *copies[MAX_NUMA_NODES + 1]; /* by node, if there are several */
	uint64_t token;				/* once it is retired, for rte_rcu_qsbr_check() */
};

enum control_class { CLASS_PING, CLASS_PONG, CLASS_UPDATE, CLASS_COUNT };

/* Between one port and the control thread. */
struct control_gate {
	struct limiter limiters[CLASS_COUNT];
	atomic_uint waiting; /* of its frames, in the ring */
	_Atomic struct queue_share share;
	uint64_t sent_directly; /* by the control thread */
	uint64_t posted;	/* frames for it to send; the control thread's */
};

struct dataplane {
	struct port *ports; /* MAX_PORTS of them, like everything else that is by port */
	struct worker *workers;
	size_t worker_count;
	bool never_sleep;
	enum vector_choice vector;
	bool pass_messages_up;
	struct host host;
	struct rte_rcu_qsbr *rcu;
	struct rte_ring *to_control; /* each frame has its port's index in mbuf->port */
	struct control_gate *gates;  /* by port */
	alignas(RTE_CACHE_LINE_SIZE) struct capture capture;
	alignas(RTE_CACHE_LINE_SIZE) struct limiter data_limiter;
	struct limiter icmp_limiters[ICMP_ERROR_COUNT];
	struct doorbell control_doorbell;

	/* The rest is the control thread's alone. */
	alignas(RTE_CACHE_LINE_SIZE) struct thread_counters counters;
	struct dataplane_config config; /* as it was at the start */
	struct port_slot *slots;
	size_t port_count; /* no port has had this number or a higher one */
	size_t next_port;
	uint64_t ports_version;
	struct numa_node nodes[MAX_NUMA_NODES + 1];
	size_t node_count;
	bool eal_started;
	int netlink_fd;
	int link_fd; /* an epoll set of that, and of the ports' own sockets */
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
