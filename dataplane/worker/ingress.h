/* The parts of a worker's receiving that most bursts do without. */
#pragma once

#include "dataplane/worker/worker.h"

/* Drops what a disabled or shared port must not take. Returns how many frames are left. */
unsigned ingress_screen(struct worker *worker, const struct port *port, struct rte_mbuf **frames,
			unsigned count);

/* Sees to the sorted frames that go no farther than this router. */
void ingress_take_in(struct worker *worker, uint16_t port);
