/*
 * Frames reach a port from three places: the worker's own batches, the control thread's ring, and
 * the ring from workers that have no queue on that port. DATA that a port refuses is dropped. A
 * control packet is kept and tried again, and DATA for that port is dropped until it has gone.
 */
#include "dataplane/worker/round.h"

#include "dataplane/ports/burst.h"

enum {
	/* A port that takes nothing for this long is stuck, and its control packets are dropped. */
	CONTROL_PATIENCE_MS = 200,
	MOST_WAITING_PER_PORT =
		2 * BURST, /* so that PONGs for a flood leave room for other ports */
};

static __rte_always_inline unsigned transmit(struct worker *worker, struct attachment *to,
					     struct rte_mbuf **frames, unsigned count)
{
	unsigned sent = likely(port_access(to->port) == PORT_UP)
				? port_transmit(to->port, to->queue, frames, count)
				: 0;

	counter_add(&to->sent, sent);
	counter_add(&worker->counters.packets[COUNT_sent], sent);
	return sent;
}

static __rte_noinline void drop_unsent(struct worker *worker, struct attachment *to,
				       struct rte_mbuf **frames, unsigned count)
{
	counter_add(&to->dropped, count);
	drop_frames(&worker->counters,
		    port_is_disabled(to->port)	       ? DROP_port_disabled
		    : port_access(to->port) == PORT_UP ? DROP_tx_full
						       : DROP_link_down,
		    frames, count);
}

static bool is_too_big(const struct attachment *to, const struct rte_mbuf *frame)
{
	return port_access(to->port) == PORT_UP && !port_can_carry(to->port, frame);
}

static __rte_noinline void drop_too_big(struct worker *worker, struct attachment *to,
					struct rte_mbuf *frame)
{
	counter_add(&to->dropped, 1);
	drop_frames(&worker->counters, DROP_too_big, &frame, 1);
}

/* Returns how many the port took. */
static __rte_always_inline unsigned send_data(struct worker *worker, struct attachment *to,
					      struct rte_mbuf **frames, unsigned count)
{
	struct shared *shared = worker->shared;

	if (unlikely(limiter_is_on(&shared->data_limiter))) {
		unsigned admitted = limiter_admit(&shared->data_limiter, count);

		drop_frames(&worker->counters, DROP_rate_limit, frames + admitted,
			    count - admitted);
		count = admitted;
	}
	if (capture_wants(&shared->capture, to->index) && port_access(to->port) == PORT_UP)
		capture_frames(&shared->capture, frames, count, NOT_DROPPED);
	unsigned sent = 0;

	while (count > 0 && likely(to->control_waiting == 0)) {
		unsigned gone = transmit(worker, to, frames, count);

		sent += gone;
		if (unlikely(gone < count)) {
			if (!is_too_big(to, frames[gone])) {
				drop_unsent(worker, to, frames + gone, count - gone);
				return sent;
			}
			drop_too_big(worker, to, frames[gone++]);
		}
		frames += gone;
		count -= gone;
	}
	if (unlikely(count > 0))
		drop_unsent(worker, to, frames, count);
	return sent;
}

static void hand_over(struct worker *worker, struct attachment *to, struct rte_mbuf **frames,
		      unsigned count, uint16_t origin)
{
	if (!to->sender) {
		drop_unsent(worker, to, frames, count);
		return;
	}
	for (unsigned i = 0; i < count; i++)
		frames[i]->port = to->index | origin;
	unsigned posted =
		rte_ring_enqueue_burst(to->sender->from_workers, (void **)frames, count, NULL);

	drop_unsent(worker, to, frames + posted, count - posted);
	doorbell_ring(&to->sender->doorbell);
}

static bool can_send(const struct attachment *to)
{
	return to->queue != NO_QUEUE &&
	       to->queue < atomic_load_explicit(&to->port->sending_queues, memory_order_relaxed);
}

static __rte_always_inline void send_batch(struct worker *worker, unsigned port, uint16_t origin)
{
	struct attachment *to = &worker->attachments[port];
	struct rte_mbuf **frames = worker->batcher.by_port[port].frames;
	const unsigned count = batcher_take(&worker->batcher, port);

	if (count == 0)
		return;
	if (likely(can_send(to))) {
		unsigned sent = send_data(worker, to, frames, count);

		counter_add(&worker->counters.packets[COUNT_forwarded],
			    origin == OWN_TRAFFIC ? 0 : sent);
	} else {
		hand_over(worker, to, frames, count, origin);
	}
}

void egress_send_batches(struct worker *worker, uint16_t origin)
{
	worker->rotation = (struct rotation){.length = worker->batcher.active_count};
	for (unsigned i = 0; i < worker->rotation.length; i++)
		send_batch(worker, worker->batcher.active[i], origin);
}

static __rte_noinline void send_full_batches(struct worker *worker)
{
	while (worker->batcher.full_count > 0)
		send_batch(worker, worker->batcher.full[--worker->batcher.full_count], 0);
}

/*
 * Batches are sent in rotation, one step for each burst received. Compared with sending them all at
 * once, that doubles their size for the same number of buffers held.
 */
void egress_note_batched(struct worker *worker, unsigned count)
{
	struct rotation *rotation = &worker->rotation;

	rotation->batched += count;
	if (unlikely(worker->batcher.full_count > 0))
		send_full_batches(worker);
	if (rotation->batched < ROTATION_START)
		return;
	if (unlikely(rotation->length != worker->batcher.active_count)) {
		egress_send_batches(worker, 0);
		return;
	}
	rotation->batched -= BURST;
	for (unsigned covered = 0; covered < rotation->length; covered += ROTATION_STEPS) {
		send_batch(worker, worker->batcher.active[rotation->next], 0);
		rotation->next = rotation->next + 1 < rotation->length ? rotation->next + 1 : 0;
	}
}

static struct attachment *addressee(struct worker *worker, const struct rte_mbuf *frame)
{
	return &worker->attachments[frame->port & PORT_INDEX_MASK];
}

static bool may_wait(const struct attachment *to, const struct rte_mbuf *frame, uint64_t now)
{
	return port_access(to->port) == PORT_UP && !(frame->port & IS_PROBE) &&
	       (frame->port & IS_UPDATE || to->control_waiting < MOST_WAITING_PER_PORT) &&
	       now - to->refusing_since <= CONTROL_PATIENCE_MS * rte_get_tsc_hz() / MS_PER_S;
}

/* Sends it, or else keeps it for the next round, or else drops it. */
static void offer_control(struct worker *worker, struct rte_mbuf *frame, uint64_t now)
{
	struct attachment *to = addressee(worker, frame);

	if (to->control_waiting == 0 && transmit(worker, to, &frame, 1) == 1) {
		to->refusing_since = 0;
	} else if (is_too_big(to, frame)) {
		drop_too_big(worker, to, frame);
	} else {
		to->refusing_since = to->refusing_since ? to->refusing_since : now;
		if (may_wait(to, frame, now)) {
			to->control_waiting++;
			worker->waiting[worker->waiting_count++] = frame;
			return;
		}
		drop_unsent(worker, to, &frame, 1);
	}
	counter_add(&to->control_done, 1);
	counter_add(&worker->control_done, 1);
}

static __rte_noinline void retry_control(struct worker *worker)
{
	const unsigned count = worker->waiting_count;
	const uint64_t now = rte_rdtsc();

	for (unsigned i = 0; i < count; i++)
		addressee(worker, worker->waiting[i])->control_waiting = 0;
	worker->waiting_count = 0;
	for (unsigned i = 0; i < count; i++)
		offer_control(worker, worker->waiting[i], now);
}

unsigned egress_send_control(struct worker *worker)
{
	struct capture *capture = &worker->shared->capture;
	struct rte_mbuf *frames[BURST];

	if (unlikely(worker->waiting_count > 0))
		retry_control(worker);
	unsigned count =
		rte_ring_sc_dequeue_burst(worker->from_control, (void **)frames, BURST, NULL);

	for (unsigned i = 0; i < count; i++) {
		struct attachment *to = addressee(worker, frames[i]);

		if (capture_wants(capture, to->index) && port_access(to->port) == PORT_UP)
			capture_frames(capture, &frames[i], 1, NOT_DROPPED);
		if (to->control_waiting == 0)
			to->refusing_since = 0;
		offer_control(worker, frames[i], rte_rdtsc());
	}
	return count;
}

/* Takes what waits now. More may come for as long as it goes on. */
unsigned egress_send_for_others(struct worker *worker)
{
	struct rte_mbuf *frames[BURST];
	const unsigned waiting = rte_ring_count(worker->from_workers);
	unsigned total = 0, count;

	do {
		count = rte_ring_sc_dequeue_burst(worker->from_workers, (void **)frames, BURST,
						  NULL);
		for (unsigned i = 0; i < count; i++) {
			uint16_t port = frames[i]->port & PORT_INDEX_MASK;

			if (frames[i]->port & OWN_TRAFFIC)
				send_data(worker, &worker->attachments[port], &frames[i], 1);
			else
				batcher_add(&worker->batcher, port, frames[i]);
		}
		egress_note_batched(worker, count);
		total += count;
	} while (count == BURST && total < waiting);
	return total;
}
