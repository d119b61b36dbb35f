/* The control thread's end of the rings. */
#include "dataplane/state.h"

int dataplane_control_fd(const struct dataplane *dataplane)
{
	return dataplane->control_doorbell.fd;
}

static void count_fate(struct dataplane *dataplane, enum drop_reason reason,
		       enum packet_counter otherwise)
{
	struct tallies *tallies = &dataplane->tallies;

	tally_add(reason == NOT_DROPPED ? &tallies->packets[otherwise] : &tallies->drops[reason],
		  1);
}

void dataplane_receive(struct dataplane *dataplane, packet_handler *handler, void *context)
{
	struct doorbell *doorbell = &dataplane->control_doorbell;
	struct rte_mbuf *frames[BURST];

	doorbell_silence(doorbell);
	unsigned count =
		rte_ring_sc_dequeue_burst(dataplane->to_control, (void **)frames, BURST, NULL);

	for (unsigned i = 0; i < count; i++) {
		uint8_t *bytes = frame_bytes(frames[i]);
		bool is_data = bytes[ETHERNET_HEADER_SIZE] == PACKET_DATA;
		struct mac_pair macs;

		memcpy(&macs, bytes, sizeof(macs));
		count_fate(dataplane,
			   handler(context, frames[i]->port, macs.source,
				   bytes + ETHERNET_HEADER_SIZE,
				   frames[i]->data_len - ETHERNET_HEADER_SIZE),
			   is_data ? COUNT_delivered : COUNT_to_control);
	}
	rte_pktmbuf_free_bulk(frames, count);
	doorbell_arm(doorbell);
	if (!rte_ring_empty(dataplane->to_control))
		doorbell_ring(doorbell);
}

static enum drop_reason post_frame(struct dataplane *dataplane, uint16_t port, struct mac_pair macs,
				   const uint8_t *packet, size_t size)
{
	struct worker *sender = dataplane->workers[0].attachments[port].sender;

	if (size > dataplane->ports[port].link.mtu)
		return DROP_too_big;
	struct rte_mbuf *frame = rte_pktmbuf_alloc(sender->pool);

	if (!frame)
		return DROP_no_buffer;
	frame_write(frame_bytes(frame), macs, packet, size);
	frame_set_length(frame, frame_size_for(size));
	frame->port = port;
	if (rte_ring_sp_enqueue(sender->from_control, frame) < 0) {
		rte_pktmbuf_free(frame);
		return DROP_control_full;
	}
	doorbell_ring(&sender->doorbell);
	return NOT_DROPPED;
}

enum drop_reason dataplane_send(struct dataplane *dataplane, uint16_t port, struct mac to,
				const uint8_t *packet, size_t size)
{
	struct mac_pair macs = {to, dataplane->ports[port].link.mac};

	tally_add(&dataplane->tallies.packets[COUNT_originated], 1);
	enum drop_reason reason = post_frame(dataplane, port, macs, packet, size);

	if (reason != NOT_DROPPED)
		tally_add(&dataplane->tallies.drops[reason], 1);
	return reason;
}

enum drop_reason dataplane_originate(struct dataplane *dataplane, const uint8_t *packet,
				     size_t size)
{
	const struct fib *fib =
		dataplane->waiting ? dataplane->waiting : dataplane->published.original;
	uint16_t destination = get16(packet + DESTINATION_OFFSET);
	const struct adjacency *adjacency = fib_lookup(fib, destination);
	enum drop_reason reason = fib_check(fib, destination, size);

	if (reason == NOT_DROPPED && fib->adjacency_of[destination] != ADJACENCY_LOCAL) {
		if (dataplane->ports[adjacency->port].link.up)
			return dataplane_send(dataplane, adjacency->port,
					      adjacency->macs.destination, packet, size);
		reason = DROP_link_down;
	}
	tally_add(&dataplane->tallies.packets[COUNT_originated], 1);
	count_fate(dataplane, reason, COUNT_delivered);
	return reason;
}
