/* The control receive path: frames from the workers are reassembled, checked and handed over. */
#include "common/clock.h"
#include "dataplane/manage/kernel.h"
#include "dataplane/manage/state.h"

enum drop_reason control_drop_packet(struct dataplane *dataplane, enum drop_reason reason,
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

/* It counts the packet's frames unless it returns a reason to drop them. */
static enum drop_reason take_packet(struct dataplane *dataplane, struct received_packet *packet,
				    size_t size, unsigned frames, packet_handler *handler,
				    void *context)
{
	enum drop_reason reason = header_read(packet->bytes, size, &packet->header);
	const bool is_data = packet->header.type == PACKET_DATA;

	/* Its port was removed while it was in the ring, and another may have the number. */
	if (reason == NOT_DROPPED && !is_data && !slot_is_running(&dataplane->slots[packet->port]))
		reason = DROP_port_disabled;
	if (reason == NOT_DROPPED && (reason = handler(context, packet)) == NOT_DROPPED)
		counter_add(
			&dataplane->counters.packets[is_data ? COUNT_delivered : COUNT_to_control],
			frames);
	return reason;
}

/* Fragments are counted when their packet's fate is known. */
static void take_fragment(struct dataplane *dataplane, struct received_packet *packet,
			  const struct fragment *fragment, packet_handler *handler, void *context)
{
	struct partial_packet *whole =
		reassembly_add(&dataplane->reassembly, packet->port, packet->from, fragment,
			       clock_ms(CLOCK_MONOTONIC));

	if (!whole)
		return;
	packet->bytes = whole->bytes;
	const enum drop_reason reason = whole->bytes[0] == PACKET_DATA
						? DROP_bad_fragment
						: take_packet(dataplane, packet, whole->size,
							      whole->frames, handler, context);

	if (reason != NOT_DROPPED)
		control_drop_packet(dataplane, reason, whole->frames, whole->bytes, whole->size);
	reassembly_release(whole);
}

void control_take_frame(struct dataplane *dataplane, uint16_t port, uint8_t *frame, size_t length,
			packet_handler *handler, void *context)
{
	struct received_packet packet = {.bytes = frame + ETHERNET_HEADER_SIZE, .port = port};
	const size_t size = length - ETHERNET_HEADER_SIZE;
	struct fragment fragment;
	enum drop_reason reason;

	INVARIANT(length >= ETHERNET_HEADER_SIZE);
	memcpy(&packet.from, frame + offsetof(struct mac_pair, source), sizeof(packet.from));
	if (get16(frame + ETHERTYPE_OFFSET) != FRAGMENT_ETHERTYPE)
		reason = take_packet(dataplane, &packet, size, 1, handler, context);
	else if ((reason = fragment_read(packet.bytes, size, &fragment)) == NOT_DROPPED)
		take_fragment(dataplane, &packet, &fragment, handler, context);
	if (reason == NOT_DROPPED)
		return;
	counter_add(&dataplane->counters.drops[reason], 1);
	if (capture_wants(&dataplane->shared.capture, CAPTURE_DROPS))
		capture_bytes(&dataplane->shared.capture, frame, length, reason);
}

int dataplane_control_fd(const struct dataplane *dataplane)
{
	return dataplane->shared.control_doorbell.fd;
}

void dataplane_receive(struct dataplane *dataplane, packet_handler *handler, void *context)
{
	struct doorbell *doorbell = &dataplane->shared.control_doorbell;
	struct rte_mbuf *frames[BURST];

	doorbell_silence(doorbell);
	unsigned count = rte_ring_sc_dequeue_burst(dataplane->shared.to_control, (void **)frames,
						   BURST, NULL);

	for (unsigned i = 0; i < count; i++) {
		dataplane->shared.gates[frames[i]->port].waiting--;
		control_take_frame(dataplane, frames[i]->port, frame_bytes(frames[i]),
				   frames[i]->data_len, handler, context);
		rte_pktmbuf_free(frames[i]);
	}
	doorbell_arm(doorbell);
	if (!rte_ring_empty(dataplane->shared.to_control))
		doorbell_ring(doorbell);
}

void dataplane_set_limits(struct dataplane *dataplane, struct dataplane_limits limits)
{
	limiter_set(&dataplane->shared.data_limiter, limits.data_rate);
	kernel_update(dataplane);
	for (size_t port = 0; port < MAX_PORTS; port++)
		for (size_t kind = 0; kind < CLASS_COUNT; kind++)
			limiter_set(&dataplane->shared.gates[port].limiters[kind],
				    limits.control_rate);
}
