/* A worker's sending. Control packets go first: while one waits for a port, DATA for it is dropped.
 */
#pragma once

#include "dataplane/worker/worker.h"

/* Sends every batch. `origin` is OWN_TRAFFIC or 0. */
void egress_send_batches(struct worker *worker, uint16_t origin);

/* Call it after adding up to a burst to the batches. It sends the full ones, and others in
 * rotation.
 */
void egress_note_batched(struct worker *worker, unsigned count);

/* Both return how many frames they took from their ring. */
unsigned egress_send_control(struct worker *worker);
unsigned egress_send_for_others(struct worker *worker);
