/*
 * What a worker does when it finds no work: it spins for a time that depends on recent traffic,
 * then sleeps. It does not spin while other threads want its CPU.
 */
#pragma once

#include <poll.h>

#include "dataplane/worker/worker.h"

struct idle_state {
	uint64_t spin_until; /* in TSC cycles, like the next two */
	uint64_t spin_per_packet;
	uint64_t max_spin;
	uint64_t check_interval,
		spun; /* How long it spins between two checks, and has spun since the last. */
	uint64_t shared_until, shared_for; /* Until the first, others are assumed to need its CPU.
					      The second is the length of that back-off. */
	long switches; /* how often it had to give up its CPU, as of the last check */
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

/* Call it after a sweep that found nothing, and took that many `cycles`. */
void idle_wait(struct idle_state *idle_state, struct worker *worker, uint64_t now, uint64_t cycles);
