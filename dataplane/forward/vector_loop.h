/*
 * Checks and rewrites a group of frames at a time. The file that includes this one defines
 *
 *   GROUP                  the frames in a group: the 32-bit lanes of a register
 *   lanes, unsigned_lanes  that register as numbers, and register_bits as intrinsics take it
 *   load_rows, store_rows  16 bytes at every fourth address, to or from a register's 128-bit rows
 *   load_descriptors       likewise of rte_mbufs: as field 2 data_len below nb_segs, and as field 3
 *                          data_off below the top of ol_flags
 *   byte_list              a byte for each frame of a burst
 *   note_bytes, set_byte   put each lane's low byte in such a list, or change one byte
 *   with_last_field        the rows of one register, each with the last lane from another
 *   negative_lanes         a bit for each
 *   INTRINSIC
 *
 * Four registers of rows, transposed, give a register for each 32-bit field, with a lane a frame.
 * Loads come before stores, and no store's address depends on a test: a store whose address is
 * still unknown holds up the loads behind it.
 *
 * A frame that fails a test is odd. If it is plainly a drop, it is counted once the groups are
 * done. Otherwise it is in doubt: it is stored back unchanged, and goes to the slow path.
 * Batching comes last, so all frames keep their order.
 */
#pragma once

#include "dataplane/forward/vector.h"
#include "dataplane/ports/vlan.h"

_Static_assert(offsetof(struct adjacency, port) == 12 &&
		       offsetof(struct adjacency, max_frame) == 14,
	       "the last field of an adjacency is its port and length limit");

/* Reading at USUAL_START at once and checking afterwards saves two loads a frame. */
enum { ELSEWHERE_FLAGS = (RTE_MBUF_F_EXTERNAL | RTE_MBUF_F_INDIRECT) >> 32 };

/* What the tests look at. */
struct fields {
	lanes kind; /* the EtherType and the packet type, as on the wire */
	lanes hops, size;
	lanes length;	    /* beyond any max_frame if the frame is a chain */
	lanes is_elsewhere; /* negative unless it is at USUAL_START */
	lanes port_and_limit;
};

/* A burst's frames after the groups. */
struct verdicts {
	byte_list ports;
	byte_list reasons; /* of the odd frames that are not in doubt */
	uint64_t odd, in_doubt;
	int doubts_all; /* -1 while drops are captured, which needs them unchanged */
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

/* The big-endian 16 bits at the start of each lane. */
static inline lanes first_number(lanes values)
{
	/* In a 16-byte row, lane i takes bytes 4i + 1 and 4i, and zeros. */
	static const uint32_t row[4] = {0x80800001, 0x80800405, 0x80800809, 0x80800c0d};
	const void *const rows[GROUP] = {[0 ... GROUP - 1] = row};

	return (lanes)INTRINSIC(shuffle_epi8)((register_bits)values,
					      (register_bits)load_rows(rows, 0));
}

/* Four bytes load faster than two. */
static inline uint16_t destination_in(const void *buffer)
{
	return get32((const uint8_t *)buffer + USUAL_START + FRAME_DESTINATION) >> 16;
}

static __rte_always_inline struct fields load_group(const struct fib *fib, void *const *buffers,
						    lanes headers[4], lanes routes[4],
						    const struct spread *spread)
{
	const void *adjacencies[GROUP];
	lanes descriptors[4];

#pragma GCC unroll 4
	for (int i = 0; i < 4; i++) {
		for (int j = i; j < GROUP; j += 4)
			adjacencies[j] = fib_lookup_packet(
				fib, spread,
				(const uint8_t *)buffers[j] + USUAL_START + ETHERNET_HEADER_SIZE,
				destination_in(buffers[j]));
		headers[i] = load_rows((const void *const *)buffers + i,
				       USUAL_START + ETHERTYPE_OFFSET - 8);
		routes[i] = load_rows(adjacencies + i, 0);
		descriptors[i] = load_descriptors((const void *const *)buffers + i);
		/* Or the compiler keeps every address for later, and runs out of registers. */
		__asm__ volatile(""
				 : "+v"(headers[i]), "+v"(routes[i]), "+v"(descriptors[i])
				 :
				 : "memory");
	}
	const lanes kind_and_hops = column(headers, 2), size_and_source = column(headers, 3);

	return (struct fields){
		.kind = kind_and_hops & 0xffffff,
		.hops = kind_and_hops >> 24 & 0xff,
		.size = first_number(size_and_source),
		.length = column(descriptors, 2) ^ 1 << 16,
		.is_elsewhere = -((column(descriptors, 3) & (ELSEWHERE_FLAGS | 0xffff)) ^
				  RTE_PKTMBUF_HEADROOM),
		.port_and_limit = column(routes, 3),
	};
}

/* Negative for an odd frame. Each term is negative if its test fails. */
static __rte_always_inline lanes test_group(const struct fields *frame, int hop_limit)
{
	const lanes failed =
		-(frame->kind ^ (PACKET_DATA << 16 | RTE_BE16(GSR_ETHERTYPE))) |
		frame->is_elsewhere | (frame->length - MIN_FRAME_SIZE) |
		((lanes)((unsigned_lanes)frame->port_and_limit >> 16) - frame->length) |
		(frame->size - HEADER_SIZE) | (frame->length - ETHERNET_HEADER_SIZE - frame->size);

	return hop_limit ? failed | (hop_limit - 2 - frame->hops) : failed;
}

static inline lanes choose(lanes condition, lanes if_true, lanes if_false)
{
	return (condition & if_true) | (~condition & if_false);
}

/*
 * The common drop reasons; negative if only the slow path can tell. Later lines win, so the order
 * is slow_path.c's in reverse.
 */
static __rte_always_inline lanes name_drops(const struct fields *frame)
{
	const lanes zero = {0}, in_doubt = zero + NOT_DROPPED;
	const lanes ethertype = frame->kind & 0xffff, type = frame->kind >> 16;
	lanes reason = choose(frame->port_and_limit == 0, zero + DROP_no_route, in_doubt);

	reason = choose(frame->size > frame->length - ETHERNET_HEADER_SIZE, zero + DROP_truncated,
			reason);
	reason = choose(frame->size < HEADER_SIZE, zero + DROP_undersized, reason);
	reason |= type != PACKET_DATA;
	reason = choose(type >= PACKET_TYPE_COUNT, zero + DROP_unknown_type, reason);
	reason = choose(ethertype != RTE_BE16(GSR_ETHERTYPE), zero + DROP_not_gsr, reason);
	return reason | (ethertype == RTE_BE16(FRAGMENT_ETHERTYPE)) |
	       (ethertype == RTE_BE16(ETH_P_8021Q)) | (ethertype == RTE_BE16(ETH_P_8021AD)) |
	       frame->is_elsewhere >> 31 | (frame->length < MIN_FRAME_SIZE) |
	       (frame->length > UINT16_MAX);
}

/* Puts the odd frames' own first bytes in place of their new ones. */
static __rte_always_inline void spare_odd_frames(lanes rows[4], void *const *buffers, lanes failed)
{
	const register_bits odd = (register_bits)(failed >> 31);
	const lanes masks[4] = {(lanes)INTRINSIC(shuffle_epi32)(odd, 0x00),
				(lanes)INTRINSIC(shuffle_epi32)(odd, 0x55),
				(lanes)INTRINSIC(shuffle_epi32)(odd, 0xaa),
				(lanes)INTRINSIC(shuffle_epi32)(odd, 0xff)};

#pragma GCC unroll 4
	for (int i = 0; i < 4; i++)
		rows[i] = choose(masks[i], load_rows((const void *const *)buffers + i, USUAL_START),
				 rows[i]);
}

static __rte_always_inline void rewrite_group(const struct fib *fib, void *const *buffers,
					      struct verdicts *verdicts, size_t first,
					      int hop_limit, const struct spread *spread)
{
	lanes headers[4], rows[4];
	const struct fields fields = load_group(fib, buffers, headers, rows, spread);
	const lanes failed = test_group(&fields, hop_limit);
	const uint64_t odd = negative_lanes(failed);

	note_bytes(&verdicts->ports, first, fields.port_and_limit);
#pragma GCC unroll 4
	for (int i = 0; i < 4; i++) {
		/* The addresses from the route, and after them the frame's own next four bytes. */
		unsigned_lanes own =
			(unsigned_lanes)INTRINSIC(bslli_epi128)((register_bits)headers[i], 4);

		rows[i] = with_last_field(rows[i], (lanes)(own + (hop_limit ? 1U << 24 : 0)));
	}
	/* Odd frames come in runs, so keep this branch taken for a while: it is then predicted. */
	if (unlikely(verdicts->odd || odd)) {
		const lanes reasons = name_drops(&fields) | verdicts->doubts_all;
		const uint64_t in_doubt = negative_lanes(failed & reasons);

		verdicts->odd |= odd << first;
		verdicts->in_doubt |= in_doubt << first;
		note_bytes(&verdicts->reasons, first, reasons);
		if (in_doubt)
			spare_odd_frames(rows, buffers, failed);
		rte_compiler_barrier();
	}
#pragma GCC unroll 4
	for (int i = 0; i < 4; i++)
		store_rows(buffers + i, USUAL_START, rows[i]);
}

static __rte_always_inline void rewrite_groups(const struct fib *fib,
					       struct rte_mbuf *const *frames, unsigned count,
					       struct rte_mbuf *const *next,
					       struct verdicts *verdicts, int hop_limit,
					       const struct spread *spread)
{
	for (size_t first = 0; first < count; first += GROUP) {
		rewrite_group(fib, (void *const *)frames + first, verdicts, first, hop_limit,
			      spread);
		if (next)
			frames_prefetch(next + first, GROUP);
	}
}

/* Returns a bit for each odd frame that goes on after all. */
static __rte_always_inline uint64_t settle_odd_frames(struct batcher *batcher,
						      const struct fib *fib,
						      struct rte_mbuf *const *frames,
						      struct verdicts *verdicts)
{
	atomic_counter *drops = batcher->counters->drops;
	struct rte_mbuf **dropped = batcher->dropped.frames;
	uint64_t going_on = 0;
	uint8_t reasons[BURST];

	memcpy(reasons, &verdicts->reasons, sizeof(reasons));
	for (uint64_t left = verdicts->odd & ~verdicts->in_doubt; left; left &= left - 1) {
		const size_t i = __builtin_ctzll(left);

		counter_add(&drops[reasons[i]], 1);
		*dropped++ = frames[i];
	}
	batcher->dropped.count = dropped - batcher->dropped.frames;
	for (uint64_t left = verdicts->in_doubt; left; left &= left - 1) {
		const size_t i = __builtin_ctzll(left);
		const int port = forward_slowly(batcher, fib, frames[i], fib->hop_limit);

		if (port != NO_PORT) {
			set_byte(&verdicts->ports, i, port);
			going_on |= 1ULL << i;
		}
	}
	return going_on;
}

/* Returns a bit for each frame that is ready to be batched for its port in `verdicts`. */
static __rte_always_inline uint64_t rewrite_burst(struct batcher *batcher, const struct fib *fib,
						  struct rte_mbuf *const *frames, unsigned count,
						  struct rte_mbuf *const *next,
						  struct verdicts *verdicts,
						  const struct spread *spread)
{
	const int hop_limit = fib->hop_limit;
	const uint64_t all = UINT64_MAX >> (BURST - count);

	verdicts->odd = verdicts->in_doubt = 0;
	verdicts->doubts_all = -capture_wants(batcher->counters->capture, CAPTURE_DROPS);
	if (hop_limit)
		rewrite_groups(fib, frames, count, next, verdicts, hop_limit, spread);
	else
		rewrite_groups(fib, frames, count, next, verdicts, 0, spread);
	if (likely(!verdicts->odd))
		return all;
	return (all & ~verdicts->odd) | settle_odd_frames(batcher, fib, frames, verdicts);
}

static inline void batch_one_by_one(struct batcher *batcher, struct rte_mbuf *const *frames,
				    const byte_list *list, uint64_t chosen)
{
	const uint8_t *ports = (const uint8_t *)list;

	size_t first = 0;

	for (; first < BURST && (uint8_t)(chosen >> first) == 0xff; first += 8) {
#pragma GCC unroll 8
		for (size_t i = 0; i < 8; i++)
			batcher_add(batcher, ports[first + i], frames[first + i]);
	}
	/* From the first eight that include an unchosen frame, one loop handles all the rest, so
	 * that only its exit is mispredicted. */
	for (chosen = first < BURST ? chosen >> first << first : 0; chosen; chosen &= chosen - 1) {
		const size_t i = __builtin_ctzll(chosen);

		batcher_add(batcher, ports[i], frames[i]);
	}
}
