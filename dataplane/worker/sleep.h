/* What a worker does when it finds no work: spin for as long as recent traffic earned, then sleep.
 */
#pragma once

#include <poll.h>

#include "dataplane/worker/worker.h"

struct idler {
	uint64_t spin_until; /* in TSC cycles, like the next two */
	uint64_t spin_per_packet;
	uint64_t max_spin;
	long nap_us;
	bool has_prepared; /* its ports, since it last had work */
	bool has_slept;	   /* just before this round */
	struct pollfd fds[MAX_PORTS + 2];
};

void idle_set_limits(struct idler *idler, const struct worker *worker);

void idle_resume_ports(struct idler *idler, const struct worker *worker);

/* `packets` leaves out control packets, which come too seldom to be worth spinning for. */
static inline void idle_note_work(struct idler *idler, const struct worker *worker, uint64_t now,
				  unsigned packets)
{
	uint64_t earned = LARGER(idler->spin_until, now) + packets * idler->spin_per_packet;

	idler->spin_until = SMALLER(earned, now + idler->max_spin);
	idler->nap_us = 0;
	if (unlikely(idler->has_prepared))
		idle_resume_ports(idler, worker);
}

void idle_wait(struct idler *idler, struct worker *worker, uint64_t now);
