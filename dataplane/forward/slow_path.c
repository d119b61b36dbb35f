#include "dataplane/forward/slow_path.h"

#include "dataplane/ports/vlan.h"

static enum drop_reason route(struct batcher *batcher, const struct fib *fib,
			      struct rte_mbuf *frame, const struct header *header,
			      unsigned hop_limit, int *port)
{
	uint8_t *bytes = frame_bytes(frame);
	const struct adjacency *adjacency = fib_lookup_packet(
		fib, fib_spread(fib), bytes + ETHERNET_HEADER_SIZE, header->destination);
	enum drop_reason reason = fib_check(adjacency, bytes + ETHERNET_HEADER_SIZE, hop_limit);
	size_t used = ETHERNET_HEADER_SIZE + header->size;

	if (reason != NOT_DROPPED)
		return reason;
	if (fib->adjacency_of[header->destination] == ADJACENCY_LOCAL) {
		burst_add(&batcher->for_us, frame);
		return NOT_DROPPED;
	}
	hop_count_add(bytes + ETHERNET_HEADER_SIZE, hop_limit);
	/* A short frame gains padding, and one that is too long only by its padding loses it. */
	if (frame->data_len < MIN_FRAME_SIZE || frame->data_len > adjacency->max_frame) {
		frame_set_length(frame, frame_size_for(header->size));
		memset(bytes + used, 0, frame->data_len - used);
	}
	memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
	*port = adjacency->port;
	return NOT_DROPPED;
}

static enum drop_reason examine(struct batcher *batcher, const struct fib *fib,
				struct rte_mbuf *frame, unsigned hop_limit, int *port)
{
	const uint8_t *payload = frame_bytes(frame) + ETHERNET_HEADER_SIZE;
	const uint16_t ethertype = get16(frame_bytes(frame) + ETHERTYPE_OFFSET);
	struct fragment fragment;
	struct header header;

	if (frame->data_len < ETHERNET_HEADER_SIZE)
		return frame_stub_reason(frame);
	if (ethertype != GSR_ETHERTYPE && ethertype != FRAGMENT_ETHERTYPE) {
		batcher->tagged += vlan_hides_gsr(frame);
		return DROP_not_gsr;
	}
	if (frame->nb_segs > 1)
		return DROP_too_big;
	size_t available = frame->data_len - ETHERNET_HEADER_SIZE;
	enum drop_reason reason = ethertype == GSR_ETHERTYPE
					  ? header_read(payload, available, &header)
					  : fragment_read(payload, available, &fragment);

	if (reason != NOT_DROPPED)
		return reason;
	if (ethertype == GSR_ETHERTYPE && header.type == PACKET_DATA)
		return route(batcher, fib, frame, &header, hop_limit, port);
	burst_add(&batcher->to_control, frame);
	return NOT_DROPPED;
}

int forward_slowly(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *frame,
		   unsigned hop_limit)
{
	int port = NO_PORT;

	vlan_strip_priority_tag(frame);
	const enum drop_reason reason = examine(batcher, fib, frame, hop_limit, &port);

	if (reason != NOT_DROPPED) {
		count_drops(batcher->counters, reason, &frame, 1);
		burst_add(&batcher->dropped, frame);
	}
	return port;
}
