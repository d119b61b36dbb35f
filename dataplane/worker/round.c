/*
 * One round: send what the control thread and other workers have handed over, take a burst from
 * each queue, and send every batch. Nothing here waits: a full ring or queue is a counted drop.
 */
#include "dataplane/worker/round.h"

#include <rte_cycles.h>

#include "dataplane/ports/burst.h"
#include "dataplane/worker/egress.h"
#include "dataplane/worker/ingress.h"
#include "dataplane/worker/sleep.h"

/* Acquire: pairs with the release that published the table. */
static const struct fib *current_table(const struct worker *worker)
{
	return atomic_load_explicit(&worker->fib, memory_order_acquire);
}

static unsigned poll_queue(struct worker *worker, struct attachment *from)
{
	struct capture *capture = &worker->dataplane->capture;
	struct rte_mbuf *frames[BURST];
	const unsigned count = port_receive(from->port, from->queue, frames);
	unsigned kept = count;

	if (count == 0)
		return 0;
	counter_add(&from->received, count);
	counter_add(&worker->counters.packets[COUNT_received], count);
	counter_add(&worker->bursts, 1);
	if (capture_wants(capture, from->index))
		capture_frames(capture, frames, count, NOT_DROPPED);
	if (unlikely(port_role(from->port) != PORT_PLAIN))
		kept = ingress_screen(worker, from->port, frames, count);
	forward_burst(&worker->sorter, current_table(worker), frames, kept);
	if (unlikely(worker->sorter.to_control.count | worker->sorter.for_us.count))
		ingress_take_in(worker, from->index);
	egress_send_batches(worker, FULL_BATCH, 0);
	return count;
}

/* The batches must be empty, so that these frames do not count as forwarded. */
static __rte_noinline unsigned poll_host(struct worker *worker)
{
	struct rte_mbuf *frames[BURST];
	unsigned count = host_receive(&worker->dataplane->host, worker->pool, frames, BURST);

	if (count == 0)
		return 0;
	counter_add(&worker->counters.packets[COUNT_originated], count);
	forward_own(&worker->sorter, current_table(worker), frames, count);
	ingress_take_in(worker, 0);
	egress_send_batches(worker, 1, OWN_TRAFFIC);
	return count;
}

static unsigned run_round(struct worker *worker)
{
	unsigned packets = egress_send_control(worker);

	if (unlikely(worker->reads_host))
		packets += poll_host(worker);
	if (worker->from_workers)
		packets += egress_send_for_others(worker);
	for (size_t i = 0; i < worker->polled_count; i++)
		packets += poll_queue(worker, worker->polled[i]);
	if (packets > 0)
		egress_send_batches(worker, 1, 0);
	return packets;
}

void *worker_run(void *argument)
{
	struct worker *worker = argument;
	struct rte_rcu_qsbr *rcu = worker->dataplane->rcu;
	struct idler idler;

	rte_thread_register(); /* for a buffer cache of its own */
	idle_init(&idler, worker);
	rte_rcu_qsbr_thread_online(rcu, worker->index);
	for (uint64_t began = rte_rdtsc();
	     !atomic_load_explicit(&worker->stop, memory_order_relaxed);) {
		unsigned packets = run_round(worker);
		uint64_t now = rte_rdtsc();

		rte_rcu_qsbr_quiescent(rcu, worker->index);
		counter_add(&worker->rounds, 1);
		if (packets > 0) {
			counter_add(&worker->busy_cycles, now - began);
			idle_note_work(&idler, now, packets);
			began = now;
		} else {
			idle_wait(&idler, worker, now);
			began = rte_rdtsc();
		}
	}
	rte_rcu_qsbr_thread_offline(rcu, worker->index);
	rte_thread_unregister();
	return NULL;
}
