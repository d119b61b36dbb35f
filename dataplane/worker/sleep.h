/*
 * What a worker does when it finds no work: it spins for a time that depends on recent traffic,
 * then sleeps.
 */
#pragma once

#include <poll.h>

#include "dataplane/worker/worker.h"

struct idle_state {
	uint64_t spin_until; /* in TSC cycles, like the next two */
	uint64_t spin_per_packet;
	uint64_t max_spin;
	long nap_us;
	bool has_prepared; /* its ports, since it last had work */
	bool has_slept;	   /* just before this round */
	struct pollfd fds[MAX_PORTS + 2];
};

void idle_set_limits(struct idle_state *idle_state, const struct worker *worker);

void idle_resume_ports(struct idle_state *idle_state, const struct worker *worker);

/* `packets` leaves out control packets, which come too seldom to be worth spinning for. */
static inline void idle_note_work(struct idle_state *idle_state, const struct worker *worker,
				  uint64_t now, unsigned packets)
{
	uint64_t earned =
		LARGER(idle_state->spin_until, now) + packets * idle_state->spin_per_packet;

	idle_state->spin_until = SMALLER(earned, now + idle_state->max_spin);
	idle_state->nap_us = 0;
	if (unlikely(idle_state->has_prepared))
		idle_resume_ports(idle_state, worker);
}

void idle_wait(struct idle_state *idle_state, struct worker *worker, uint64_t now);
