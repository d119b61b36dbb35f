/* gsr-pktgen's ports, and what happens on them whether or not a trial is running. */
#pragma once

#include <signal.h>

#include <rte_spinlock.h>

#include "dataplane/manage/pool.h"
#include "dataplane/ports/driver.h"
#include "dataplane/tools/pktgen/sink.h"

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
	struct far_end far_ends[MAX_TEST_PORTS];
	struct mac own_macs[MAX_TEST_PORTS];
	size_t port_count;
	bool has_kernel_port;
	struct pool pool;
	bool eal_started;

	_Atomic uint32_t trial;
	atomic_bool
		follows_any_trial;    /* a sink takes the number of the first packet that it sees */
	bool has_helpers;	      /* other threads are using the ports */
	struct sink sink;	      /* of every queue, while none is */
	rte_spinlock_t neighbor_lock; /* guards the rest, and the far ends */
	uint64_t next_refresh_ns, next_announcement_ns;
	uint32_t announcements;
	uint64_t next_round_ns; /* of the destinations' own LS updates */
	size_t next_to_speak;	/* in plan->destinations */
	volatile sig_atomic_t interrupted;
};

bool tester_open(struct tester *tester, const struct plan *plan, struct error *error);
void tester_close(struct tester *tester);

/* Follows the links, and answers memif peers. Returns the ms until it should be called again. */
unsigned tester_tend_links(struct tester *tester);

void tester_do_due_chores(struct tester *tester, uint64_t now_ns);

/* What the ports have lost on the way in so far. It polls while it waits for a NIC's answer. */
struct input_losses tester_count_losses(struct tester *tester);

/* Waits for every link, and as a neighbour for the router to have the routes. */
bool tester_get_ready(struct tester *tester, struct error *error);

/* Sends one packet, in fragments if need be. Nothing counts it. */
void tester_send(struct tester *tester, size_t port, struct mac to, const uint8_t *packet);
