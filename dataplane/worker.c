/*
 * One round: send what the control thread and other workers have handed over, take a burst from
 * each queue, and send every batch. Nothing here waits: a full ring or queue is a counted drop.
 */
#include "dataplane/worker.h"

#include <rte_cycles.h>

#include "dataplane/idle.h"
#include "dataplane/ports/burst.h"

/* Beyond this, messages are only counted, so that they cannot crowd out control packets. */
enum { MAX_WAITING_MESSAGES = CONTROL_RING_SIZE / 4 };

static void drop(struct worker *worker, enum drop_reason reason, struct rte_mbuf **frames,
		 unsigned count)
{
	tally_add(&worker->tallies.drops[reason], count);
	rte_pktmbuf_free_bulk(frames, count);
}

/* Returns how many the port took. */
static unsigned transmit(struct worker *worker, struct attachment *to, struct rte_mbuf **frames,
			 unsigned count)
{
	struct port *port = to->port;
	enum port_access access = port_access(port);
	bool worth_trying =
		access == PORT_UP || (access == PORT_DOWN && port->driver->refuses_when_down);
	unsigned sent = likely(worth_trying) ? port_transmit(port, to->queue, frames, count) : 0;

	tally_add(&to->sent, sent);
	tally_add(&worker->tallies.packets[COUNT_sent], sent);
	if (unlikely(sent < count)) {
		tally_add(&to->dropped, count - sent);
		drop(worker, access == PORT_UP ? DROP_tx_full : DROP_link_down, frames + sent,
		     count - sent);
	}
	return sent;
}

/* Puts a batch on another thread's ring, marked with a port. Returns how many did not fit. */
static unsigned post(struct worker *worker, struct batch *batch, uint16_t port,
		     struct rte_ring *ring, enum drop_reason if_full)
{
	for (unsigned i = 0; i < batch->count; i++)
		batch->frames[i]->port = port;
	unsigned posted = rte_ring_enqueue_burst(ring, (void **)batch->frames, batch->count, NULL);

	drop(worker, if_full, batch->frames + posted, batch->count - posted);
	return batch->count - posted;
}

/* `origin` is OWN_TRAFFIC or 0. */
static void send_batch(struct worker *worker, struct attachment *to, struct batch *batch,
		       uint16_t origin)
{
	if (likely(to->queue != NO_QUEUE)) {
		unsigned sent = transmit(worker, to, batch->frames, batch->count);

		tally_add(&worker->tallies.packets[COUNT_forwarded],
			  origin == OWN_TRAFFIC ? 0 : sent);
	} else {
		tally_add(&to->dropped, post(worker, batch, to->index | origin,
					     to->sender->from_workers, DROP_tx_full));
		doorbell_ring(&to->sender->doorbell);
	}
	batch->count = 0;
}

static void send_batches(struct worker *worker, unsigned at_least, uint16_t origin)
{
	for (size_t port = 0; port < worker->dataplane->port_count; port++)
		if (worker->sorter.by_port[port].count >= at_least)
			send_batch(worker, &worker->attachments[port],
				   &worker->sorter.by_port[port], origin);
}

static void deliver(struct worker *worker, struct rte_mbuf *frame)
{
	const struct dataplane *dataplane = worker->dataplane;
	tally *fate = &worker->tallies.packets[COUNT_delivered];

	if (host_wants(&dataplane->host, frame)) {
		if (!host_deliver(&dataplane->host, frame))
			fate = &worker->tallies.drops[DROP_tx_full];
	} else if (dataplane->pass_messages_up &&
		   rte_ring_count(dataplane->to_control) < MAX_WAITING_MESSAGES) {
		batch_add(&worker->sorter.to_control, frame);
		return;
	}
	tally_add(fate, 1);
	rte_pktmbuf_free(frame);
}

/* Sees to the frames of a burst that go no farther than this router. */
static __rte_noinline void take_in(struct worker *worker, uint16_t port)
{
	struct sorter *sorter = &worker->sorter;

	for (unsigned i = 0; i < sorter->for_us.count; i++)
		deliver(worker, sorter->for_us.frames[i]);
	if (sorter->to_control.count > 0) {
		post(worker, &sorter->to_control, port, worker->dataplane->to_control,
		     DROP_control_full);
		doorbell_ring(&worker->dataplane->control_doorbell);
	}
	sorter->for_us.count = sorter->to_control.count = 0;
}

/* Acquire: pairs with the release that published the table. */
static const struct fib *current_table(const struct worker *worker)
{
	return atomic_load_explicit(&worker->fib, memory_order_acquire);
}

static unsigned poll_queue(struct worker *worker, struct attachment *from)
{
	struct rte_mbuf *frames[BURST];
	unsigned count = port_receive(from->port, from->queue, frames);

	if (count == 0)
		return 0;
	tally_add(&from->received, count);
	tally_add(&worker->tallies.packets[COUNT_received], count);
	tally_add(&worker->bursts, 1);
	forward_burst(&worker->sorter, current_table(worker), frames, count);
	if (unlikely(worker->sorter.to_control.count | worker->sorter.for_us.count))
		take_in(worker, from->index);
	send_batches(worker, FULL_BATCH, 0);
	return count;
}

/* The batches must be empty, so that these frames do not count as forwarded. */
static __rte_noinline unsigned poll_host(struct worker *worker)
{
	struct rte_mbuf *frames[BURST];
	unsigned count = host_receive(&worker->dataplane->host, worker->pool, frames, BURST);

	tally_add(&worker->tallies.packets[COUNT_originated], count);
	forward_own(&worker->sorter, current_table(worker), frames, count);
	take_in(worker, 0);
	send_batches(worker, 1, OWN_TRAFFIC);
	return count;
}

static unsigned send_control(struct worker *worker)
{
	struct rte_mbuf *frames[BURST];
	unsigned count =
		rte_ring_sc_dequeue_burst(worker->from_control, (void **)frames, BURST, NULL);

	for (unsigned i = 0; i < count; i++)
		transmit(worker, &worker->attachments[frames[i]->port], &frames[i], 1);
	return count;
}

/* Takes as much as the other workers can bring in one round of theirs. */
static unsigned send_for_others(struct worker *worker)
{
	struct rte_mbuf *frames[BURST];
	unsigned total = 0, count;

	do {
		count = rte_ring_sc_dequeue_burst(worker->from_workers, (void **)frames, BURST,
						  NULL);
		for (unsigned i = 0; i < count; i++) {
			uint16_t port = frames[i]->port & ~OWN_TRAFFIC;

			if (frames[i]->port & OWN_TRAFFIC)
				transmit(worker, &worker->attachments[port], &frames[i], 1);
			else
				batch_add(&worker->sorter.by_port[port], frames[i]);
		}
		send_batches(worker, FULL_BATCH, 0);
		total += count;
	} while (count == BURST && total < worker->dataplane->port_count * BURST);
	return total;
}

static unsigned run_round(struct worker *worker)
{
	unsigned packets = send_control(worker);

	if (unlikely(worker->reads_host))
		packets += poll_host(worker);
	if (worker->from_workers)
		packets += send_for_others(worker);
	for (size_t i = 0; i < worker->polled_count; i++)
		packets += poll_queue(worker, worker->polled[i]);
	if (packets > 0)
		send_batches(worker, 1, 0);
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
		if (packets > 0) {
			tally_add(&worker->busy_cycles, now - began);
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
