/* The control transmit path. Packets reach each port in the order in which they were sent. */
#include "common/text/log.h"
#include "dataplane/manage/state.h"

enum {
	/* The end of a worker's ring is reserved for PING and PONG. */
	MIN_RESERVE = MAX_PORTS,
	RESERVE_PER_PORT = 3, /* a periodic PING, one that checks the cost, and a PONG */
};

/* The worker that has the port's first queue. */
static struct worker *sender_for(const struct dataplane *dataplane, uint16_t port)
{
	return &dataplane->shared.workers[port % dataplane->shared.worker_count];
}

static uint64_t frames_on_their_way(const struct dataplane *dataplane, uint16_t port)
{
	return dataplane->posted[port] -
	       counter_read(&sender_for(dataplane, port)->attachments[port].control_done);
}

/* A slow port gets few updates at a time, so it neither fills the ring nor delays its PINGs. */
static bool has_room(const struct dataplane *dataplane, uint16_t port, uint16_t flags,
		     const struct framer *framer)
{
	const struct worker *sender = sender_for(dataplane, port);
	const uint64_t in_use = dataplane->threads[sender->index].control_posted -
				counter_read(&sender->control_done);
	const bool is_urgent = flags == 0 && framer->packet[0] != PACKET_DATA;
	const size_t reserve =
		is_urgent ? 0 : LARGER(RESERVE_PER_PORT * dataplane->port_count, MIN_RESERVE);

	return (in_use == 0 || in_use + framer_frame_count(framer) + reserve < CONTROL_RING_SIZE) &&
	       (flags != IS_UPDATE || frames_on_their_way(dataplane, port) < BURST);
}

/*
 * Waking a worker costs more than sending a frame does, and is most of what an idle router spends.
 * So where the kernel allows it, we send the frame ourselves, unless it would overtake another.
 */
static bool send_directly(struct dataplane *dataplane, uint16_t index, struct rte_mbuf *frame)
{
	struct port_life *life = &dataplane->slots[index].life;
	struct port *port;

	if (!sender_for(dataplane, index)->doorbell.armed ||
	    frames_on_their_way(dataplane, index) > 0 ||
	    capture_wants(&dataplane->shared.capture, index) || !(port = port_life_lock(life)))
		return false;
	const bool is_sent = port->driver->sends_from_any_thread && port_access(port) == PORT_UP &&
			     port->driver->transmit(port, 0, &frame, 1) == 1;

	port_life_unlock(life);
	dataplane->sent_directly[index] += is_sent;
	counter_add(&dataplane->counters.packets[COUNT_sent], is_sent);
	return is_sent;
}

/* Posts all of a packet's frames, or none. */
static enum drop_reason post(struct dataplane *dataplane, uint16_t port, uint16_t flags,
			     struct framer framer)
{
	const struct port_report *report = &dataplane->slots[port].report;
	const unsigned count = framer_frame_count(&framer);
	struct worker *sender = sender_for(dataplane, port);
	struct rte_mbuf *frames[CONTROL_RING_SIZE];

	if (!report->has_opened)
		return DROP_link_down;
	if (count == 0 || count + MIN_RESERVE >= CONTROL_RING_SIZE) {
		log_warning("port %s drops a packet of %zu bytes; raise its MTU to 128 or more",
			    dataplane->slots[port].name, framer.size);
		return DROP_too_big;
	}
	if (!has_room(dataplane, port, flags, &framer))
		return DROP_control_full;
	if (rte_pktmbuf_alloc_bulk(report->pool, frames, count) < 0)
		return DROP_no_buffer;
	for (unsigned i = 0; i < count; i++) {
		frame_set_length(frames[i], framer_next(&framer, frame_bytes(frames[i])));
		frames[i]->port = port | flags;
	}
	dataplane->next_serial++;
	counter_add(&dataplane->counters.packets[COUNT_originated], count);
	if (count == 1 && send_directly(dataplane, port, frames[0]))
		return NOT_DROPPED;
	dataplane->posted[port] += count;
	dataplane->threads[sender->index].control_posted += count;
	INVARIANT(count <= rte_ring_free_count(sender->from_control));
	rte_ring_sp_enqueue_bulk(sender->from_control, (void **)frames, count, NULL);
	doorbell_ring(&sender->doorbell);
	return NOT_DROPPED;
}

static struct framer framer_for(const struct dataplane *dataplane, uint16_t port, struct mac to,
				const uint8_t *packet, size_t size)
{
	const struct port_link link = dataplane_link(dataplane, port);

	return (struct framer){{to, link.mac}, packet, size, link.mtu, dataplane->next_serial, 0};
}

static enum drop_reason drop_unsent(struct dataplane *dataplane, enum drop_reason reason,
				    struct framer framer)
{
	const unsigned count = LARGER(framer_frame_count(&framer), 1);

	counter_add(&dataplane->counters.packets[COUNT_originated], count);
	return control_drop_packet(dataplane, reason, count, framer.packet, framer.size);
}

bool dataplane_send(struct dataplane *dataplane, uint16_t port, struct mac to,
		    const uint8_t *packet, size_t size)
{
	const struct framer framer = framer_for(dataplane, port, to, packet, size);
	const bool is_probe = packet[0] == PACKET_PING && size >= PROBE_SIZE;
	const uint16_t flags = is_probe ? IS_PROBE : packet_is_update(packet[0]) ? IS_UPDATE : 0;
	const enum drop_reason reason = post(dataplane, port, flags, framer);

	if (flags && (reason == DROP_control_full || reason == DROP_no_buffer))
		return false;
	if (reason != NOT_DROPPED)
		drop_unsent(dataplane, reason, framer);
	return true;
}

void dataplane_count_unsent(struct dataplane *dataplane, uint16_t port, const uint8_t *packet,
			    size_t size)
{
	drop_unsent(dataplane, DROP_control_full,
		    framer_for(dataplane, port, BROADCAST_MAC, packet, size));
}

static enum drop_reason check_egress(struct dataplane *dataplane, uint16_t port, size_t size)
{
	if (dataplane->slots[port].role == PORT_DISABLED)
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
	const struct fib *fib = dataplane->published.original;
	const uint16_t destination = get16(packet + DESTINATION_OFFSET);
	const struct adjacency *next = fib_lookup_packet(fib, fib_spread(fib), packet, destination);
	enum drop_reason reason = fib_check(next, packet, 0);

	if (fib->adjacency_of[destination] == ADJACENCY_LOCAL) {
		counter_add(&dataplane->counters.packets[COUNT_originated], 1);
		counter_add(&dataplane->counters.packets[COUNT_delivered], 1);
		return NOT_DROPPED;
	}
	if (reason == NOT_DROPPED)
		reason = check_egress(dataplane, next->port, size);
	if (reason == NOT_DROPPED)
		reason = post(
			dataplane, next->port, 0,
			framer_for(dataplane, next->port, next->macs.destination, packet, size));
	return reason == NOT_DROPPED
		       ? reason
		       : drop_unsent(dataplane, reason,
				     (struct framer){.packet = packet, .size = size, .mtu = size});
}
