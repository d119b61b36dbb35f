#include "dataplane/worker/round.h"

#include "dataplane/ports/vlan.h"

/* Beyond this, messages are only counted, so that they cannot crowd out control packets. */
enum { MAX_WAITING_MESSAGES = CONTROL_RING_SIZE / 4 };

unsigned ingress_screen(struct worker *worker, const struct port *port, struct rte_mbuf **frames,
			unsigned count)
{
	const uint64_t own = atomic_load_explicit(&port->own_mac, memory_order_relaxed);
	unsigned kept = 0;

	if (port_is_disabled(port)) {
		drop_frames(&worker->counters, DROP_port_disabled, frames, count);
		return 0;
	}
	for (unsigned i = 0; i < count; i++) {
		vlan_strip_priority_tag(frames[i]);
		const uint8_t *to = frame_bytes(frames[i]);
		/* Every router on the segment would forward DATA that was broadcast. */
		bool is_data =
			get32(to + ETHERTYPE_OFFSET) >> 8 == (GSR_ETHERTYPE << 8 | PACKET_DATA);

		if (frames[i]->data_len < ETHERNET_HEADER_SIZE || /* it has no address to judge */
		    memcmp(to, &own, sizeof(struct mac)) == 0 ||
		    (!is_data && memcmp(to, &BROADCAST_MAC, sizeof(struct mac)) == 0))
			frames[kept++] = frames[i];
		else
			drop_frames(&worker->counters, DROP_not_for_us, &frames[i], 1);
	}
	return kept;
}

/* Each class has its own allowance, so a flood of one kind does not cost a port its neighbour. */
static enum control_class class_of(const struct rte_mbuf *frame)
{
	const uint8_t *bytes = frame_bytes(frame);

	if (get16(bytes + ETHERTYPE_OFFSET) == FRAGMENT_ETHERTYPE)
		return CLASS_UPDATE;
	return bytes[ETHERNET_HEADER_SIZE] == PACKET_PING   ? CLASS_PING
	       : bytes[ETHERNET_HEADER_SIZE] == PACKET_PONG ? CLASS_PONG
							    : CLASS_UPDATE;
}

static bool post_to_control(struct worker *worker, struct rte_mbuf *frame, uint16_t port)
{
	atomic_uint *waiting = &worker->shared->gates[port].waiting;

	frame->port = port;
	++*waiting;
	if (rte_ring_enqueue(worker->shared->to_control, frame) == 0)
		return true;
	--*waiting;
	return false;
}

static void pass_up(struct worker *worker, struct rte_mbuf *frame, uint16_t port)
{
	struct control_gate *gate = &worker->shared->gates[port];
	enum control_class class = class_of(frame);
	/*
	 * A port may hold only as much of the ring as it leaves free, so others always find room.
	 */
	unsigned share =
		rte_ring_free_count(worker->shared->to_control) + (class == CLASS_PONG) * BURST;

	if (gate->waiting >= share || limiter_admit(&gate->limiters[class], 1) == 0)
		drop_frames(&worker->counters, DROP_policed, &frame, 1);
	else if (!post_to_control(worker, frame, port))
		drop_frames(&worker->counters, DROP_control_full, &frame, 1);
}

static void deliver(struct worker *worker, struct rte_mbuf *frame, uint16_t port)
{
	const struct shared *shared = worker->shared;
	const struct fib *fib = worker_table(worker);

	if (host_wants(&shared->host, fib, frame)) {
		if (!host_deliver(&shared->host, frame, fib->hop_limit)) {
			drop_frames(&worker->counters, DROP_tx_full, &frame, 1);
			return;
		}
	} else if (shared->pass_messages_up &&
		   rte_ring_count(shared->to_control) < MAX_WAITING_MESSAGES &&
		   post_to_control(worker, frame, port)) {
		return;
	}
	counter_add(&worker->counters.packets[COUNT_delivered], 1);
	rte_pktmbuf_free(frame);
}

void ingress_take_in(struct worker *worker, uint16_t port)
{
	struct batcher *batcher = &worker->batcher;

	worker->control_in_round += batcher->to_control.count;
	for (unsigned i = 0; i < batcher->to_control.count; i++)
		pass_up(worker, batcher->to_control.frames[i], port);
	for (unsigned i = 0; i < batcher->for_us.count; i++)
		deliver(worker, batcher->for_us.frames[i], port);
	if (!rte_ring_empty(worker->shared->to_control))
		doorbell_ring(&worker->shared->control_doorbell);
	counter_add(&worker->attachments[port].tagged, batcher->tagged);
	batcher->for_us.count = batcher->to_control.count = batcher->tagged = 0;
}
