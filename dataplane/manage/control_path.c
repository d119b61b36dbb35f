/* The control thread's end of the rings. */
#include "common/clock.h"
#include "dataplane/worker/state.h"

int dataplane_control_fd(const struct dataplane *dataplane)
{
	return dataplane->control_doorbell.fd;
}

/* For a packet that is in no frame, or in several. */
static enum drop_reason drop_packet(struct dataplane *dataplane, enum drop_reason reason,
				    unsigned frames, const uint8_t *packet, size_t size)
{
	uint8_t frame[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];

	counter_add(&dataplane->counters.drops[reason], frames);
	if (capture_wants(&dataplane->capture, CAPTURE_DROPS)) {
		frame_write(frame, (struct mac_pair){0}, packet, size);
		capture_bytes(&dataplane->capture, frame, frame_size_for(size), reason);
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
	dataplane->gates[frame->port].waiting--;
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
	struct doorbell *doorbell = &dataplane->control_doorbell;
	struct rte_mbuf *frames[BURST];

	doorbell_silence(doorbell);
	unsigned count =
		rte_ring_sc_dequeue_burst(dataplane->to_control, (void **)frames, BURST, NULL);

	for (unsigned i = 0; i < count; i++)
		take_frame(dataplane, frames[i], handler, context);
	doorbell_arm(doorbell);
	if (!rte_ring_empty(dataplane->to_control))
		doorbell_ring(doorbell);
}

/* All of a packet's frames go, or none. Updates leave the last of the ring to PING and PONG. */
static enum drop_reason post_frames(struct worker *sender, uint16_t port, struct framer *framer,
				    unsigned count)
{
	const bool is_urgent = framer->packet[0] == PACKET_PING || framer->packet[0] == PACKET_PONG;
	struct rte_mbuf *frames[CONTROL_RING_SIZE];

	if (count + !is_urgent * BURST > rte_ring_free_count(sender->from_control))
		return DROP_control_full;
	if (rte_pktmbuf_alloc_bulk(sender->pool, frames, count) < 0)
		return DROP_no_buffer;
	for (unsigned i = 0; i < count; i++) {
		frame_set_length(frames[i], framer_next(framer, frame_bytes(frames[i])));
		frames[i]->port = port;
	}
	rte_ring_sp_enqueue_bulk(sender->from_control, (void **)frames, count, NULL);
	doorbell_ring(&sender->doorbell);
	return NOT_DROPPED;
}

enum drop_reason dataplane_send(struct dataplane *dataplane, uint16_t port, struct mac to,
				const uint8_t *packet, size_t size)
{
	const struct port_link *link = &dataplane->ports[port].link;
	struct framer framer = {{to, link->mac},	  packet, size, link->mtu,
				dataplane->next_serial++, 0};
	const unsigned count = framer_frame_count(&framer);
	enum drop_reason reason =
		post_frames(dataplane->workers[0].attachments[port].sender, port, &framer, count);

	counter_add(&dataplane->counters.packets[COUNT_originated], count);
	return reason == NOT_DROPPED ? reason : drop_packet(dataplane, reason, count, packet, size);
}

static enum drop_reason check_way_out(struct dataplane *dataplane, uint16_t port, size_t size)
{
	if (port_is_disabled(&dataplane->ports[port]))
		return DROP_port_disabled;
	if (!dataplane->ports[port].link.up)
		return DROP_link_down;
	if (size > dataplane->ports[port].link.mtu)
		return DROP_too_big;
	return limiter_admit(&dataplane->data_limiter, 1) ? NOT_DROPPED : DROP_rate_limit;
}

enum drop_reason dataplane_originate(struct dataplane *dataplane, const uint8_t *packet,
				     size_t size)
{
	const struct fib *fib =
		dataplane->waiting ? dataplane->waiting : dataplane->published.original;
	const uint16_t destination = get16(packet + DESTINATION_OFFSET);
	const struct adjacency *adjacency = fib_lookup(fib, destination);
	enum drop_reason reason = fib_check(fib, destination, size);

	if (reason == NOT_DROPPED && fib->adjacency_of[destination] != ADJACENCY_LOCAL) {
		reason = check_way_out(dataplane, adjacency->port, size);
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
	limiter_set(&dataplane->data_limiter, limits.data_rate);
	for (size_t port = 0; port < dataplane->port_count; port++)
		for (size_t class = 0; class < CLASS_COUNT; class ++)
			limiter_set(&dataplane->gates[port].limiters[class], limits.control_rate);
}
