/* The poll-mode loop. */
#pragma once

#include "dataplane/worker/worker.h"

/* A thread's main function; its argument is a struct worker. */
void *worker_run(void *argument);

/* ingress.c: the parts of a worker's receiving that most bursts do without. */

/* Drops what a disabled or shared port must not take. Returns how many frames are left. */
unsigned ingress_screen(struct worker *worker, const struct port *port, struct rte_mbuf **frames,
			unsigned count);

/* Passes control packets to the control thread, and delivers DATA for this router. */
void ingress_take_in(struct worker *worker, uint16_t port);

/* egress.c: a worker's sending. Control packets go first: while one waits for a port, DATA for it
 * is dropped.
 */

/* Sends every batch. `origin` is OWN_TRAFFIC or 0. */
void egress_send_batches(struct worker *worker, uint16_t origin);

/* Call it after adding up to a burst to the batches. It sends the full ones, and others in
 * rotation.
 */
void egress_note_batched(struct worker *worker, unsigned count);

/* Both return how many frames they took from their ring. */
unsigned egress_send_control(struct worker *worker);
unsigned egress_send_for_others(struct worker *worker);

/* attach.c: which queues of which ports are a worker's. */

/* Between two rounds. */
void attach_ports(struct worker *worker);
