/* A worker's sending. Control packets go first: while one waits for a port, DATA for it is dropped.
 */
#pragma once

#include "dataplane/worker/state.h"

/* Sends each batch that holds at least so many frames. `origin` is OWN_TRAFFIC or 0. */
void egress_send_batches(struct worker *worker, unsigned at_least, uint16_t origin);

/* Both return how many frames they took from their ring. */
unsigned egress_send_control(struct worker *worker);
unsigned egress_send_for_others(struct worker *worker);
