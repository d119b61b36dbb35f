/* A frame is one rte_mbuf. A NIC's chain is joined as it is received, or else dropped. */
#pragma once

#include <string.h>
#include <unistd.h>

#include <rte_mbuf.h>

#include "common/counters.h"
#include "common/util.h"

enum {
	BURST = 64,	       /* the most frames that one receive call is asked for */
	MAX_BATCH = 3 * BURST, /* the most that one transmit call brings */
	SMALL_PAGE = 4096,
	/* A frame nearly always starts this far from its rte_mbuf. */
	USUAL_START = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM,
};

struct burst {
	unsigned count;
	struct rte_mbuf *frames[BURST];
};

/* A frame that lies in a port's own memory. */
struct frame_view {
	uint8_t *bytes;
	uint32_t length;
};

static inline void burst_add(struct burst *burst, struct rte_mbuf *frame)
{
	burst->frames[burst->count++] = frame;
}

static inline uint8_t *frame_bytes(const struct rte_mbuf *frame)
{
	return rte_pktmbuf_mtod(frame, uint8_t *);
}

static inline void frame_set_length(struct rte_mbuf *frame, uint16_t length)
{
	frame->pkt_len = frame->data_len = length;
}

static inline uint16_t pool_frame_room(struct rte_mempool *pool)
{
	return rte_pktmbuf_data_room_size(pool) - RTE_PKTMBUF_HEADROOM;
}

/* Readies a buffer that comes straight from the pool. Only its length is left to set. */
static inline void frame_reset(struct rte_mbuf *frame)
{
	frame->data_off = RTE_PKTMBUF_HEADROOM;
	frame->ol_flags = 0;
}

/* All or none. Unlike rte_pktmbuf_alloc_bulk(), this touches one cache line of each. */
static inline bool frames_allocate(struct rte_mempool *pool, struct rte_mbuf **frames,
				   unsigned count)
{
	if (unlikely(rte_mempool_get_bulk(pool, (void **)frames, count) < 0))
		return false;
	for (unsigned i = 0; i < count; i++)
		frame_reset(frames[i]);
	return true;
}

/* A driver hands on a frame that it cannot take as an empty one, so that the drop is counted. */
#define FRAME_REJECTED RTE_MBUF_F_LAST_FREE

static inline void frame_reject(struct rte_mbuf *frame, enum drop_reason reason)
{
	frame_set_length(frame, 0);
	frame->ol_flags |= FRAME_REJECTED;
	frame->hash.usr = reason;
}

/* Why a frame that is shorter than an Ethernet header is dropped. */
static inline enum drop_reason frame_stub_reason(const struct rte_mbuf *frame)
{
	return frame->data_len == 0 && frame->ol_flags & FRAME_REJECTED
		       ? (enum drop_reason)frame->hash.usr
		       : DROP_runt;
}

/* Whether it is one buffer of this pool, with one user, that holds its own bytes. */
static inline bool frame_is_plain(const struct rte_mbuf *frame, const struct rte_mempool *pool)
{
	return frame->pool == pool && rte_mbuf_refcnt_read(frame) == 1 && frame->nb_segs == 1 &&
	       RTE_MBUF_DIRECT(frame);
}

/* Unlike rte_pktmbuf_free_bulk(), this leaves the second cache line of a plain frame unread. */
static inline void frames_free(struct rte_mbuf **frames, unsigned count)
{
	unsigned plain = 0;

	while (plain < count && frame_is_plain(frames[plain], frames[0]->pool))
		plain++;
	if (plain > 0)
		rte_mempool_put_bulk(frames[0]->pool, (void **)frames, plain);
	if (unlikely(plain < count))
		rte_pktmbuf_free_bulk(frames + plain, count - plain);
}

static inline void prefetch_for_writing(const void *address)
{
	__asm__("prefetchw %0" : : "m"(*(const char *)address));
}

/* Starts fetching each frame's first cache line. A wrong guess at its place does no harm. */
static inline void frames_prefetch(struct rte_mbuf *const *frames, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		// NOLINTNEXTLINE(performance-no-int-to-ptr): a place past a burst's end may be NULL
		__builtin_prefetch((const void *)((uintptr_t)frames[i] + USUAL_START));
}

/* Copies into a fresh buffer as much as fits. */
static inline void frame_fill(struct rte_mbuf *frame, const uint8_t *bytes, size_t length)
{
	frame_set_length(frame, SMALLER(length, rte_pktmbuf_tailroom(frame)));
	memcpy(frame_bytes(frame), bytes, frame->data_len);
}

/* Reads one packet into a fresh buffer, `offset` bytes in. Returns NULL if none waits. */
static inline struct rte_mbuf *frame_read(int fd, struct rte_mempool *pool, uint16_t offset)
{
	struct rte_mbuf *frame = rte_pktmbuf_alloc(pool);

	if (!frame)
		return NULL;
	ssize_t room = rte_pktmbuf_tailroom(frame) - offset;
	ssize_t length = read(fd, frame_bytes(frame) + offset, room);

	if (length <= 0) {
		rte_pktmbuf_free(frame);
		return NULL;
	}
	frame_set_length(frame, offset + SMALLER(length, room));
	return frame;
}
