/*
 * Checks and rewrites a group of frames at a time. The file that includes this one defines
 *
 *   GROUP                  the frames in a group: the 32-bit lanes of a register
 *   lanes, unsigned_lanes  that register as numbers, and register_bits as intrinsics take it
 *   load_rows, store_rows  16 bytes at every fourth address, to or from a register's 128-bit rows
 *   load_descriptors       likewise of rte_mbufs: data_len as field 2, and as field 3
 *                          data_off below the top of ol_flags
 *   port_list, note_ports  a port for each frame of a run, from each lane's low byte
 *   with_last_field        the rows of one register, each with the last lane from another
 *   any_negative, INTRINSIC
 *
 * Four registers of rows, transposed, give a register for each 32-bit field, with a lane a frame.
 * All of a group's loads come before its stores: a store whose address is still unknown would hold
 * up the loads behind it.
 */
#pragma once

#include "dataplane/forward/vector.h"

_Static_assert(offsetof(struct adjacency, port) == 12 &&
		       offsetof(struct adjacency, max_frame) == 14,
	       "the last field of an adjacency is its port and length limit");

/*
 * A frame nearly always starts at this offset from its rte_mbuf. Reading there at once and checking
 * afterwards saves two loads a frame, and a register.
 */
enum {
	USUAL_START = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM,
	ELSEWHERE_FLAGS = (RTE_MBUF_F_EXTERNAL | RTE_MBUF_F_INDIRECT) >> 32,
};

/* Field 2 or 3 of each of the 16-byte rows. */
static inline lanes column(const lanes rows[4], int field)
{
	register_bits first =
		INTRINSIC(unpackhi_epi32)((register_bits)rows[0], (register_bits)rows[1]);
	register_bits second =
		INTRINSIC(unpackhi_epi32)((register_bits)rows[2], (register_bits)rows[3]);

	return (lanes)(field == 2 ? INTRINSIC(unpacklo_epi64)(first, second)
				  : INTRINSIC(unpackhi_epi64)(first, second));
}

static __rte_always_inline bool rewrite_group(const struct fib *fib, struct rte_mbuf *const *frames,
					      port_list *ports, size_t first, int hop_limit)
{
	void *buffers[GROUP];
	const void *adjacencies[GROUP];
	lanes headers[4], routes[4], descriptors[4];

	for (int i = 0; i < GROUP; i++) {
		buffers[i] = frames[i];
		adjacencies[i] = fib_lookup(
			fib, get16((uint8_t *)buffers[i] + USUAL_START + FRAME_DESTINATION));
	}
	for (int i = 0; i < 4; i++) {
		headers[i] = load_rows((const void *const *)buffers + i,
				       USUAL_START + ETHERTYPE_OFFSET - 8);
		routes[i] = load_rows(adjacencies + i, 0);
		descriptors[i] = load_descriptors((const void *const *)buffers + i);
	}
	const lanes kind_and_hops = column(headers, 2), size_and_source = column(headers, 3);
	const lanes port_and_limit = column(routes, 3), length = column(descriptors, 2) & 0xffff;
	const lanes size = (size_and_source & 0xff) << 8 | (size_and_source >> 8 & 0xff);
	const lanes max_frame = port_and_limit >> 16 & 0xffff;
	/* Each term is negative if its test fails. */
	lanes failed =
		((kind_and_hops & 0xffffff) != (PACKET_DATA << 16 | RTE_BE16(GSR_ETHERTYPE))) |
		((column(descriptors, 3) & (ELSEWHERE_FLAGS | 0xffff)) != RTE_PKTMBUF_HEADROOM) |
		(length - MIN_FRAME_SIZE) | (max_frame - length) | (size - HEADER_SIZE) |
		(length - ETHERNET_HEADER_SIZE - size);

	if (hop_limit)
		failed |= hop_limit - 2 - (kind_and_hops >> 24 & 0xff);
	if (unlikely(any_negative(failed)))
		return false;
	note_ports(ports, first, port_and_limit);
	for (int i = 0; i < 4; i++) {
		/* The addresses from the route, and after them the frame's own next four bytes. */
		unsigned_lanes own =
			(unsigned_lanes)INTRINSIC(bslli_epi128)((register_bits)headers[i], 4);

		store_rows(buffers + i, USUAL_START,
			   with_last_field(routes[i], (lanes)(own + (hop_limit ? 1U << 24 : 0))));
	}
	return true;
}

/* Returns how many frames it rewrote, and notes each one's port. */
static __rte_always_inline unsigned rewrite_groups(const struct fib *fib,
						   struct rte_mbuf *const *frames, unsigned count,
						   port_list *ports)
{
	const int hop_limit = fib->hop_limit;
	size_t done = 0;

	if (hop_limit)
		while (done + GROUP <= count &&
		       rewrite_group(fib, frames + done, ports, done, hop_limit))
			done += GROUP;
	else
		while (done + GROUP <= count && rewrite_group(fib, frames + done, ports, done, 0))
			done += GROUP;
	return done;
}

static inline void batch_one_by_one(struct sorter *sorter, struct rte_mbuf *const *frames,
				    const uint8_t *ports, unsigned count)
{
	struct batch *by_port = sorter->by_port;

	for (unsigned i = 0; i < count; i++)
		batch_add(&by_port[ports[i]], frames[i]);
}
