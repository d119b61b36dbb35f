/* The control thread's end of the rings. */
#include "common/clock.h"
#include "common/text/log.h"
#include "dataplane/manage/port_life.h"
#include "dataplane/manage/state.h"

enum {
	LEAST_URGENT_ROOM = MAX_PORTS,
	URGENT_FRAMES_PER_PORT = 3, /* a periodic PING, one that checks the cost, and a PONG */
};

int dataplane_control_fd(const struct dataplane *dataplane)
{
	return dataplane->shared.control_doorbell.fd;
}

/* For a packet that is in no frame, or in several. */
static enum drop_reason drop_packet(struct dataplane *dataplane, enum drop_reason reason,
				    unsigned frames, const uint8_t *packet, size_t size)
{
	uint8_t frame[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];

	counter_add(&dataplane->counters.drops[reason], frames);
	if (capture_wants(&dataplane->shared.capture, CAPTURE_DROPS)) {
		frame_write(frame, (struct mac_pair){0}, packet, size);
		capture_bytes(&dataplane->shared.capture, frame, frame_size_for(size), reason);
	}
	return reason;
}

void dataplane_expire_fragments(struct dataplane *dataplane)
{
	reassembly_expire(&dataplane->reassembly, clock_ms(CLOCK_MONOTONIC));
	counter_add(&dataplane->counters.drops[DROP_incomplete],
		    dataplane->reassembly.abandoned_frames);
	dataplane->reassembly.abandoned_frames = 0;
}

/* Fragments are counted when their packet's fate is known. */
static void take_fragment(struct dataplane *dataplane, struct rte_mbuf *frame, struct mac from,
			  packet_handler *handler, void *context)
{
	struct fragment fragment;

	fragment_read(frame_bytes(frame) + ETHERNET_HEADER_SIZE,
		      frame->data_len - ETHERNET_HEADER_SIZE, &fragment);
	struct partial_packet *whole = reassembly_add(&dataplane->reassembly, frame->port, from,
						      &fragment, clock_ms(CLOCK_MONOTONIC));

	if (!whole)
		return;
	enum drop_reason reason =
		whole->bytes[0] == PACKET_DATA
			? DROP_bad_fragment
			: handler(context, frame->port, from, whole->bytes, whole->size);

	if (reason == NOT_DROPPED)
		counter_add(&dataplane->counters.packets[COUNT_to_control], whole->frames);
	else
		drop_packet(dataplane, reason, whole->frames, whole->bytes, whole->size);
	reassembly_release(whole);
}

static void take_frame(struct dataplane *dataplane, struct rte_mbuf *frame, packet_handler *handler,
		       void *context)
{
	uint8_t *bytes = frame_bytes(frame), *packet = bytes + ETHERNET_HEADER_SIZE;
	enum packet_counter counter = packet[0] == PACKET_DATA ? COUNT_delivered : COUNT_to_control;
	struct mac_pair macs;

	memcpy(&macs, bytes, sizeof(macs));
	dataplane->shared.gates[frame->port].waiting--;
	if (get16(bytes + ETHERTYPE_OFFSET) == FRAGMENT_ETHERTYPE) {
		take_fragment(dataplane, frame, macs.source, handler, context);
		rte_pktmbuf_free(frame);
		return;
	}
	enum drop_reason reason = handler(context, frame->port, macs.source, packet,
					  frame->data_len - ETHERNET_HEADER_SIZE);

	if (reason != NOT_DROPPED) {
		drop_frames(&dataplane->counters, reason, &frame, 1);
		return;
	}
	counter_add(&dataplane->counters.packets[counter], 1);
	rte_pktmbuf_free(frame);
}

void dataplane_receive(struct dataplane *dataplane, packet_handler *handler, void *context)
{
	struct doorbell *doorbell = &dataplane->shared.control_doorbell;
	struct rte_mbuf *frames[BURST];

	doorbell_silence(doorbell);
	unsigned count = rte_ring_sc_dequeue_burst(dataplane->shared.to_control, (void **)frames,
						   BURST, NULL);

	for (unsigned i = 0; i < count; i++)
		take_frame(dataplane, frames[i], handler, context);
	doorbell_arm(doorbell);
	if (!rte_ring_empty(dataplane->shared.to_control))
		doorbell_ring(doorbell);
}

static struct framer framer_for(const struct dataplane *dataplane, uint16_t port, struct mac to,
				const uint8_t *packet, size_t size)
{
	const struct port_link link = dataplane_link(dataplane, port);

	return (struct framer){{to, link.mac}, packet, size, link.mtu, dataplane->next_serial, 0};
}

/* The worker that has the port's first queue. */
static struct worker *sender_for(const struct dataplane *dataplane, uint16_t port)
{
	return &dataplane->shared.workers[port % dataplane->shared.worker_count];
}

static uint64_t frames_posted_to(const struct dataplane *dataplane, uint16_t port)
{
	return dataplane->posted[port] -
	       counter_read(&sender_for(dataplane, port)->attachments[port].control_done);
}

/*
 * Waking a worker costs more than sending a PING does, and is most of what an idle router spends.
 * So where the kernel allows it, we send one ourselves, unless it would overtake a posted frame.
 */
static bool send_directly(struct dataplane *dataplane, uint16_t index, struct rte_mbuf *frame)
{
	struct port *port = &dataplane->shared.ports[index];

	if (!port->driver->sends_from_any_thread || !sender_for(dataplane, index)->doorbell.armed ||
	    port_access(port) != PORT_UP || frames_posted_to(dataplane, index) > 0 ||
	    capture_wants(&dataplane->shared.capture, index) ||
	    port->driver->transmit(port, 0, &frame, 1) == 0)
		return false;
	dataplane->sent_directly[index]++;
	counter_add(&dataplane->counters.packets[COUNT_sent], 1);
	return true;
}

/* The slots that a packet of `count` frames must leave free. It always fits an empty ring. */
static unsigned urgent_room(const struct dataplane *dataplane, unsigned count)
{
	const unsigned wanted =
		LARGER(URGENT_FRAMES_PER_PORT * (unsigned)dataplane->port_count, LEAST_URGENT_ROOM);

	return SMALLER(wanted, CONTROL_RING_SIZE - 1 - count);
}

/*
 * Posts all of a packet's frames, or none. The last part of the ring is reserved for PING and PONG.
 */
static enum drop_reason post(struct dataplane *dataplane, uint16_t port, uint16_t flags,
			     struct framer framer)
{
	const bool is_urgent = flags != IS_PROBE &&
			       (framer.packet[0] == PACKET_PING || framer.packet[0] == PACKET_PONG);
	const unsigned count = framer_frame_count(&framer);
	struct worker *sender = sender_for(dataplane, port);
	uint64_t *control_posted = &dataplane->threads[sender->index].control_posted;
	const uint64_t outstanding = *control_posted - counter_read(&sender->control_done);
	struct rte_mbuf *frames[CONTROL_RING_SIZE];

	if (!port_is_serving(dataplane, port))
		return DROP_link_down;
	if (count + LEAST_URGENT_ROOM >= CONTROL_RING_SIZE) /* only with an MTU below 128 */
		return DROP_too_big;
	if (outstanding + count + (is_urgent ? 0 : urgent_room(dataplane, count)) >=
		    CONTROL_RING_SIZE ||
	    count > rte_ring_free_count(sender->from_control))
		return DROP_control_full;
	if (rte_pktmbuf_alloc_bulk(dataplane->shared.ports[port].pools[0], frames, count) < 0)
		return DROP_no_buffer;
	for (unsigned i = 0; i < count; i++) {
		frame_set_length(frames[i], framer_next(&framer, frame_bytes(frames[i])));
		frames[i]->port = port | flags;
	}
	dataplane->next_serial++;
	counter_add(&dataplane->counters.packets[COUNT_originated], count);
	if (is_urgent && count == 1 && send_directly(dataplane, port, frames[0]))
		return NOT_DROPPED;
	dataplane->posted[port] += count;
	*control_posted += count;
	rte_ring_sp_enqueue_bulk(sender->from_control, (void **)frames, count, NULL);
	doorbell_ring(&sender->doorbell);
	return NOT_DROPPED;
}

static enum drop_reason drop_unposted(struct dataplane *dataplane, enum drop_reason reason,
				      struct framer framer)
{
	const unsigned count = framer_frame_count(&framer);

	counter_add(&dataplane->counters.packets[COUNT_originated], count);
	return drop_packet(dataplane, reason, count, framer.packet, framer.size);
}

enum drop_reason dataplane_send(struct dataplane *dataplane, uint16_t port, struct mac to,
				const uint8_t *packet, size_t size)
{
	const struct framer framer = framer_for(dataplane, port, to, packet, size);
	const enum drop_reason reason = post(dataplane, port, 0, framer);

	return reason == NOT_DROPPED ? reason : drop_unposted(dataplane, reason, framer);
}

bool dataplane_send_probe(struct dataplane *dataplane, uint16_t port, struct mac to,
			  const uint8_t *packet, size_t size)
{
	return post(dataplane, port, IS_PROBE, framer_for(dataplane, port, to, packet, size)) ==
	       NOT_DROPPED;
}

/*
 * Limit the frames queued for one port, so that a slow port neither fills the ring nor delays its
 * PINGs.
 */
static bool can_take_update(const struct dataplane *dataplane, uint16_t port)
{
	return frames_posted_to(dataplane, port) < BURST;
}

/* Returns false if it has to wait. */
static bool post_update(struct dataplane *dataplane, uint16_t port, struct framer framer)
{
	const enum drop_reason reason = post(dataplane, port, IS_UPDATE, framer);

	if (reason != DROP_too_big && reason != DROP_link_down)
		return reason == NOT_DROPPED;
	if (reason == DROP_too_big)
		log_warning("port %s drops an update of %zu bytes; raise its MTU to 128 or more",
			    dataplane->shared.ports[port].name, framer.size);
	drop_unposted(dataplane, reason, framer);
	return true;
}

bool dataplane_send_update(struct dataplane *dataplane, uint16_t port, struct mac to,
			   const uint8_t *packet, size_t size, bool supersedes)
{
	const struct framer framer = framer_for(dataplane, port, to, packet, size);
	struct outbox *outbox = &dataplane->outbox;

	if ((dataplane->holds_updates || outbox_first(outbox, port) ||
	     !can_take_update(dataplane, port) || !post_update(dataplane, port, framer)) &&
	    !outbox_add(outbox, port, to, packet, size, supersedes)) {
		if (!dataplane->is_dropping_updates)
			log_warning("port %s cannot keep up with the routing updates, and no more "
				    "can wait; some are dropped",
				    dataplane->shared.ports[port].name);
		dataplane->is_dropping_updates = true;
		drop_unposted(dataplane, DROP_control_full, framer);
	}
	return outbox->bytes > 0;
}

/* Returns false if the ring or the pool has no room. */
static bool flush_port(struct dataplane *dataplane, uint16_t port)
{
	for (struct waiting_update *update;
	     can_take_update(dataplane, port) && (update = outbox_first(&dataplane->outbox, port));
	     outbox_remove(&dataplane->outbox, update))
		if (!post_update(
			    dataplane, port,
			    framer_for(dataplane, port, update->to, update->packet, update->size)))
			return false;
	return true;
}

void dataplane_hold_updates(struct dataplane *dataplane, bool holding)
{
	dataplane->holds_updates = holding;
}

/* The first port that finds no room is the first to try next time. */
bool dataplane_flush_updates(struct dataplane *dataplane)
{
	const size_t first = dataplane->next_to_flush;
	bool all_had_room = true;

	for (size_t i = 0; !dataplane->holds_updates && i < dataplane->port_count; i++) {
		const uint16_t port = (first + i) % dataplane->port_count;

		if (!flush_port(dataplane, port) && all_had_room) {
			dataplane->next_to_flush = port;
			all_had_room = false;
		}
	}
	dataplane->is_dropping_updates &= dataplane->outbox.bytes > 0;
	return dataplane->outbox.bytes > 0;
}

static enum drop_reason check_egress(struct dataplane *dataplane, uint16_t port, size_t size)
{
	if (port_is_disabled(&dataplane->shared.ports[port]))
		return DROP_port_disabled;
	if (!dataplane_link(dataplane, port).up)
		return DROP_link_down;
	if (size > dataplane_link(dataplane, port).mtu)
		return DROP_too_big;
	return limiter_admit(&dataplane->shared.data_limiter, 1) ? NOT_DROPPED : DROP_rate_limit;
}

enum drop_reason dataplane_originate(struct dataplane *dataplane, const uint8_t *packet,
				     size_t size)
{
	const struct fib *fib = publish_newest(dataplane);
	const uint16_t destination = get16(packet + DESTINATION_OFFSET);
	const struct adjacency *adjacency =
		fib_lookup_packet(fib, fib_spread(fib), packet, destination);
	enum drop_reason reason = fib_check(adjacency, packet, 0);

	if (reason == NOT_DROPPED && fib->adjacency_of[destination] != ADJACENCY_LOCAL) {
		reason = check_egress(dataplane, adjacency->port, size);
		if (reason == NOT_DROPPED)
			return dataplane_send(dataplane, adjacency->port,
					      adjacency->macs.destination, packet, size);
	}
	counter_add(&dataplane->counters.packets[COUNT_originated], 1);
	if (reason != NOT_DROPPED)
		return drop_packet(dataplane, reason, 1, packet, size);
	counter_add(&dataplane->counters.packets[COUNT_delivered], 1);
	return NOT_DROPPED;
}

void dataplane_set_limits(struct dataplane *dataplane, struct dataplane_limits limits)
{
	limiter_set(&dataplane->shared.data_limiter, limits.data_rate);
	for (size_t port = 0; port < MAX_PORTS; port++)
		for (size_t class = 0; class < CLASS_COUNT; class ++)
			limiter_set(&dataplane->shared.gates[port].limiters[class],
				    limits.control_rate);
}
