/* gsr-pktgen's ports, and what it knows of the router at their far ends. */
#pragma once

#include <signal.h>

#include <rte_spinlock.h>

#include "dataplane/manage/pool.h"
#include "dataplane/ports/life.h"
#include "dataplane/tools/pktgen/cycle.h"
#include "dataplane/tools/pktgen/plan.h"
#include "dataplane/tools/pktgen/tracker.h"

/* The trial number of the probes that find out when routes are ready. */
enum { WARM_UP = 0 };

/* Each burst in place costs several cache misses in a row, so these are longer than a router's. */
enum { IN_PLACE_BURST = 4 * BURST };

/* The router, as seen from one port. */
struct far_end {
	alignas(RTE_CACHE_LINE_SIZE)
		rte_spinlock_t first_queue_lock; /* any thread may send a PONG */
	struct mac mac;
	uint16_t id;
	bool known;
	bool probe_returned;
};

struct tester {
	const struct plan *plan;
	struct port ports[MAX_TEST_PORTS];
	struct port_life lives[MAX_TEST_PORTS];
	struct port_link links[MAX_TEST_PORTS]; /* as their threads last reported them */
	struct far_end far_ends[MAX_TEST_PORTS];
	struct cycle *cycles[MAX_TEST_PORTS]; /* made when first needed */
	size_t port_count;
	bool has_kernel_port;
	struct pool pool;
	bool eal_started;

	FILE *series_file; /* or NULL */
	int series_errno;  /* of a write that failed, or 0 */
	unsigned trials_begun;

	_Atomic uint32_t trial;
	atomic_bool follows_any_trial; /* a sink takes the first packet's trial number */
	bool has_helpers;	       /* other threads are using the ports */
	atomic_uint quiescent_count;   /* it counts up when no thread is in a burst */
	atomic_bool is_closing;
	rte_spinlock_t neighbor_lock; /* guards the rest, and the far ends */
	uint64_t next_refresh_ns, next_announcement_ns;
	uint32_t announcements;
	uint64_t next_round_ns;	 /* of the destinations' own LS updates */
	size_t next_to_announce; /* in plan->destinations */
	volatile sig_atomic_t interrupted;
};

bool tester_open(struct tester *tester, const struct plan *plan, struct error *error);
void tester_close(struct tester *tester);

const struct cycle *tester_cycle(struct tester *tester, size_t port);

/* In bits a second, or 0 if the port does not know. */
uint64_t tester_port_speed(struct tester *tester, size_t port);

/* Sends one packet, in fragments if need be. Nothing counts it. */
void tester_send(struct tester *tester, size_t port, struct mac to, const uint8_t *packet);
