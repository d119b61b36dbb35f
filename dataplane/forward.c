/*
 * The fast path takes well-formed DATA that needs only new MAC addresses. Whatever fails one of its
 * tests goes to the careful path, which handles every frame and names every drop.
 */
#include "dataplane/forward.h"

#include <rte_byteorder.h>

enum {
	FRAME_HOPS = ETHERNET_HEADER_SIZE + HOPS_OFFSET,
	FRAME_SIZE_FIELD = ETHERNET_HEADER_SIZE + SIZE_OFFSET,
	FRAME_DESTINATION = ETHERNET_HEADER_SIZE + DESTINATION_OFFSET,
};

static enum drop_reason route(struct sorter *sorter, const struct fib *fib, struct rte_mbuf *frame,
			      const struct header *header, unsigned hop_limit)
{
	const struct adjacency *adjacency = fib_lookup(fib, header->destination);
	enum drop_reason reason = fib_check(fib, header->destination, header->size);
	size_t used = ETHERNET_HEADER_SIZE + header->size;
	uint8_t *bytes = frame_bytes(frame);

	if (reason != NOT_DROPPED)
		return reason;
	if (fib->adjacency_of[header->destination] == ADJACENCY_LOCAL) {
		batch_add(&sorter->for_us, frame);
		return NOT_DROPPED;
	}
	if (hop_limit && bytes[FRAME_HOPS]++ + 1U >= hop_limit)
		return DROP_hop_limit;
	/* A short frame gains padding, and one that is too long only by its padding loses it. */
	frame_set_length(frame, frame_size_for(header->size));
	memset(bytes + used, 0, frame->data_len - used);
	memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
	batch_add(&sorter->by_port[adjacency->port], frame);
	return NOT_DROPPED;
}

static enum drop_reason examine(struct sorter *sorter, const struct fib *fib,
				struct rte_mbuf *frame, unsigned hop_limit)
{
	const uint8_t *bytes = frame_bytes(frame);
	struct header header;

	if (frame->data_len < ETHERNET_HEADER_SIZE)
		return DROP_runt;
	if (get16(bytes + ETHERTYPE_OFFSET) != GSR_ETHERTYPE)
		return DROP_not_gsr;
	if (frame->nb_segs > 1)
		return DROP_too_big;
	enum drop_reason reason = header_read(bytes + ETHERNET_HEADER_SIZE,
					      frame->data_len - ETHERNET_HEADER_SIZE, &header);

	if (reason != NOT_DROPPED)
		return reason;
	if (header.type == PACKET_DATA)
		return route(sorter, fib, frame, &header, hop_limit);
	batch_add(&sorter->to_control, frame);
	return NOT_DROPPED;
}

static __rte_noinline __rte_cold void forward_carefully(struct sorter *sorter,
							const struct fib *fib,
							struct rte_mbuf *frame, unsigned hop_limit)
{
	enum drop_reason reason = examine(sorter, fib, frame, hop_limit);

	if (reason == NOT_DROPPED)
		return;
	tally_add(&sorter->tallies->drops[reason], 1);
	rte_pktmbuf_free(frame);
}

/* The header is read before the length is known to cover it: the buffer is there in any case. */
static __rte_always_inline void forward_each(struct sorter *sorter, const struct fib *fib,
					     struct rte_mbuf **frames, unsigned count,
					     unsigned hop_limit)
{
	struct batch *by_port = sorter->by_port;

	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *frame = frames[i];
		uint8_t *bytes = frame_bytes(frame);
		unsigned length = frame->data_len, size = get16(bytes + FRAME_SIZE_FIELD);
		const struct adjacency *adjacency =
			fib_lookup(fib, get16(bytes + FRAME_DESTINATION));

		if (unlikely(get32(bytes + ETHERTYPE_OFFSET) >> 8 !=
				     (GSR_ETHERTYPE << 8 | PACKET_DATA) ||
			     length < MIN_FRAME_SIZE || length > adjacency->max_frame ||
			     size < HEADER_SIZE || ETHERNET_HEADER_SIZE + size > length ||
			     (hop_limit && bytes[FRAME_HOPS] + 1U >= hop_limit))) {
			forward_carefully(sorter, fib, frame, hop_limit);
			continue;
		}
		batch_add(&by_port[adjacency->port], frame);
		memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
		if (hop_limit)
			bytes[FRAME_HOPS]++;
	}
}

void forward_burst(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		   unsigned count)
{
	/* The compiler makes a copy of the loop for each, so no hop limit costs nothing. */
	if (fib->hop_limit)
		forward_each(sorter, fib, frames, count, fib->hop_limit);
	else
		forward_each(sorter, fib, frames, count, 0);
}

void forward_own(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		 unsigned count)
{
	forward_each(sorter, fib, frames, count, 0);
}
