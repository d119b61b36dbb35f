/*
 * One round: send what the control thread and other workers have handed over, take a burst from
 * each busy queue, and send every batch. Nothing here waits: a full ring or queue is a counted
 * drop.
 *
 * A NIC leaves its frames in memory, not in the cache. So an ethdev's burst is held, and prefetched
 * while the one before it is forwarded (see lookahead.h).
 *
 * The worker is under load while some ethdev gives it long bursts. Only then do a held burst and
 * the batches stay in hand from one pass over the queues to the next. So a lone packet leaves in
 * the pass that brought it.
 *
 * A round that polls every queue is a sweep, and finds out which are busy. While there is work,
 * sweeps come SWEEP_US apart; after a round without any, at once.
 */
#include "dataplane/worker/round.h"

#include <rte_cycles.h>

#include "dataplane/ports/burst.h"
#include "dataplane/worker/sleep.h"

enum {
	SWEEP_US = 10,
	FORGET_US = 1000, /* how often the ports that no longer have traffic leave batcher.active */
	LONG_ROUND = 8 * BURST, /* under load, so that reading the clock costs little */
	LONG_BURST = BURST / 2, /* more frames probably wait behind one; ixgbe returns no more */
};

static void forward(struct worker *worker, const struct attachment *from, struct burst *burst,
		    const struct burst *next)
{
	struct capture *capture = &worker->shared->capture;

	if (capture_wants(capture, from->index))
		capture_frames(capture, burst->frames, burst->count, NOT_DROPPED);
	if (unlikely(port_role(from->port) != PORT_PLAIN))
		burst->count = ingress_screen(worker, from->port, burst->frames, burst->count);
	forward_burst(&worker->batcher, worker_table(worker), burst, next);
	if (unlikely(worker->batcher.to_control.count | worker->batcher.for_us.count |
		     worker->batcher.tagged))
		ingress_take_in(worker, from->index);
	egress_note_batched(worker, burst->count);
}

static void hold(struct worker *worker, struct attachment *from)
{
	struct burst *before = worker->held, *fresh = worker->spare;

	if (worker->held_from)
		forward(worker, worker->held_from, before, fresh);
	else
		frames_prefetch(fresh->frames, fresh->count);
	worker->held_from = from;
	worker->held = fresh;
	worker->spare = before;
}

static void forward_held(struct worker *worker)
{
	if (worker->held_from)
		forward(worker, worker->held_from, worker->held, NULL);
	worker->held_from = NULL;
}

static unsigned poll_queue(struct worker *worker, struct attachment *from)
{
	struct burst *burst = worker->spare;
	const unsigned count = burst->count = port_receive(from->port, from->queue, burst->frames);

	if (count == 0)
		return 0;
	counter_add(&from->received, count);
	counter_add(&worker->counters.packets[COUNT_received], count);
	counter_add(&worker->bursts, 1);
	worker->is_loaded |= port_is_ethdev(from->port) && count >= LONG_BURST;
	if (port_is_ethdev(from->port) && !worker->lookahead.is_off)
		hold(worker, from);
	else
		forward(worker, from, burst, NULL);
	return count;
}

static unsigned poll_queues(struct worker *worker, bool sweeps)
{
	struct attachment *const *queues = sweeps ? worker->polled : worker->busy;
	const size_t count = sweeps ? worker->polled_count : worker->busy_count;
	unsigned packets = 0;

	worker->is_loaded = false;
	worker->busy_count = sweeps ? 0 : count;
	for (size_t i = 0; i < count; i++) {
		const unsigned received = poll_queue(worker, queues[i]);

		if (sweeps && received > 0)
			worker->busy[worker->busy_count++] = queues[i];
		packets += received;
	}
	return packets;
}

static unsigned originate(struct worker *worker, const struct burst *burst)
{
	if (burst->count == 0)
		return 0;
	egress_send_batches(worker, 0); /* or they would not count as forwarded */
	counter_add(&worker->counters.packets[COUNT_originated], burst->count);
	forward_own(&worker->batcher, worker_table(worker), burst);
	ingress_take_in(worker, 0);
	egress_send_batches(worker, OWN_TRAFFIC);
	return burst->count;
}

static __rte_noinline unsigned poll_host(struct worker *worker)
{
	host_receive(&worker->shared->host, worker->pool, worker_table(worker), worker->spare);
	return originate(worker, worker->spare);
}

static __rte_noinline unsigned send_icmp_errors(struct worker *worker)
{
	*worker->spare = worker->icmp.errors;
	worker->icmp.errors.count = 0;
	counter_add(&worker->counters.packets[COUNT_icmp_errors], worker->spare->count);
	return originate(worker, worker->spare);
}

static unsigned run_round(struct worker *worker, uint64_t now, bool sweeps)
{
	unsigned packets = worker->control_in_round = egress_send_control(worker);

	if (unlikely(worker->reads_host) && now >= worker->host_quiet_until)
		packets += poll_host(worker);
	if (worker->lookahead.is_off)
		forward_held(worker);
	do {
		if (worker->from_workers)
			packets += egress_send_for_others(worker);
		packets += poll_queues(worker, sweeps);
		sweeps = false;
	} while (worker->is_loaded && packets < LONG_ROUND);
	if (!worker->is_loaded) {
		forward_held(worker);
		if (worker->rotation.batched > 0)
			egress_send_batches(worker, 0);
	}
	if (unlikely(worker->icmp.errors.count > 0))
		packets += send_icmp_errors(worker);
	return packets;
}

static __rte_noinline void follow_ports(struct worker *worker, struct idle_state *idle_state)
{
	attach_ports(worker);
	forward_held(worker);
	egress_send_batches(worker, 0);
	idle_set_limits(idle_state, worker);
}

void *worker_run(void *argument)
{
	struct worker *worker = argument;
	struct rte_rcu_qsbr *rcu = worker->shared->rcu;
	const uint64_t cycles_per_us = rte_get_tsc_hz() / US_PER_S;
	uint64_t sweep_at = 0, forget_at = 0;
	struct idle_state idle_state = {0};

	rte_thread_register(); /* for a buffer cache of its own */
	idle_set_limits(&idle_state, worker);
	rte_rcu_qsbr_thread_online(rcu, worker->index);
	for (uint64_t began = rte_rdtsc();
	     !atomic_load_explicit(&worker->stop, memory_order_relaxed);) {
		if (unlikely(attach_is_due(worker)))
			follow_ports(worker, &idle_state);
		const bool sweeps = began >= sweep_at;
		const unsigned packets = run_round(worker, began, sweeps);
		const uint64_t now = rte_rdtsc();

		rte_rcu_qsbr_quiescent(rcu, worker->index);
		counter_add(&worker->rounds, 1);
		if (unlikely(now >= forget_at)) {
			egress_send_batches(worker, 0);
			batcher_forget_ports(&worker->batcher);
			forget_at = now + FORGET_US * cycles_per_us;
		}
		if (worker->is_loaded)
			lookahead_note_round(&worker->lookahead, now - began, packets);
		if (packets > 0) {
			counter_add(&worker->busy_cycles, now - began);
			if (packets >
			    worker->control_in_round) /* the host may answer DATA at once */
				worker->host_quiet_until = 0;
			idle_note_work(&idle_state, worker, now,
				       packets - SMALLER(worker->control_in_round, packets));
			sweep_at = sweeps ? began + SWEEP_US * cycles_per_us : sweep_at;
			began = now;
		} else {
			if (sweeps)
				idle_wait(&idle_state, worker, now, now - began);
			sweep_at = 0;
			began = rte_rdtsc();
		}
	}
	rte_rcu_qsbr_thread_offline(rcu, worker->index);
	rte_thread_unregister();
	return NULL;
}
