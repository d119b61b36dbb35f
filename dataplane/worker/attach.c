#include "dataplane/worker/round.h"

/*
 * Queue q of port p goes to worker p + q. Without steering, a NIC puts all our frames in queue 0,
 * so this also shares the ports out. A worker with no queue on a port always sends through the same
 * other worker, which keeps packets in order.
 */
static void attach(struct worker *worker, struct attachment *attachment, struct queue_share share)
{
	struct shared *shared = worker->shared;
	const size_t workers = shared->worker_count, port = attachment->index;
	const size_t turn = (worker->index + workers - port % workers) % workers;

	attachment->queue = turn < share.queues ? (int)turn : NO_QUEUE;
	attachment->sender =
		share.queues ? &shared->workers[(port + turn % share.sure_queues) % workers] : NULL;
	if (attachment->queue == NO_QUEUE)
		return;
	worker->polled[worker->polled_count++] = attachment;
	worker->has_fast_port |= share.is_fast;
}

void attach_ports(struct worker *worker)
{
	/* Acquire: pairs with the release that announced the ports. */
	atomic_exchange_explicit(&worker->ports_changed, false, memory_order_acquire);
	worker->polled_count = worker->busy_count = 0;
	worker->has_fast_port = false;
	for (size_t i = 0; i < MAX_PORTS; i++)
		attach(worker, &worker->attachments[i], worker->shared->gates[i].share);
	worker->queues = worker->polled_count;
}
