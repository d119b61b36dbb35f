/* All that the workers share with each other and with the control thread. */
#pragma once

#include <rte_rcu_qsbr.h>
#include <rte_ring.h>

#include "dataplane/forward/capture.h"
#include "dataplane/forward/icmp.h"
#include "dataplane/worker/doorbell.h"
#include "dataplane/worker/host.h"

enum {
	CONTROL_RING_SIZE = 1024,
	HANDOFF_RING_SIZE = 1024,
	NO_QUEUE = -1,
};

/* Beside a port's index in mbuf->port. */
enum {
	PORT_INDEX_MASK = 0xfff,
	OWN_TRAFFIC = 0x8000, /* DATA that began here */
	IS_UPDATE = 0x4000,   /* it waits for as long as its port makes progress */
	IS_PROBE = 0x2000,    /* it does not wait at all */
};

/* What the workers need to know to share out a port's queues. */
struct queue_share {
	uint8_t queues;	     /* 0 unless it is open */
	uint8_t sure_queues; /* that can always send */
	bool is_fast;
	uint8_t unused; /* so that the whole can be atomic */
};

enum control_class { CLASS_PING, CLASS_PONG, CLASS_UPDATE, CLASS_COUNT };

/* Between one port and the control thread. */
struct control_gate {
	struct limiter limiters[CLASS_COUNT];
	atomic_uint waiting; /* of its frames, in the ring */
	_Atomic struct queue_share share;
};

struct shared {
	struct port *ports; /* MAX_PORTS of them, like everything else that is by port */
	struct worker *workers;
	size_t worker_count;
	bool never_sleep;
	bool pass_messages_up;
	struct host host;
	struct rte_rcu_qsbr *rcu;
	struct rte_ring *to_control; /* each frame has its port's index in mbuf->port */
	struct control_gate *gates;  /* by port */
	alignas(RTE_CACHE_LINE_SIZE) struct capture capture;
	alignas(RTE_CACHE_LINE_SIZE) struct limiter data_limiter;
	struct limiter icmp_limiters[ICMP_ERROR_COUNT];
	struct doorbell control_doorbell;
};
