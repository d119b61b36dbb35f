/* A frame is one rte_mbuf, never a chain. */
#pragma once

#include <string.h>
#include <unistd.h>

#include <rte_mbuf.h>

#include "common/util.h"

enum {
	BURST = 64,		  /* the most frames that one receive call is asked for */
	MAX_TRANSMIT = 2 * BURST, /* the most that one transmit call brings */
	/* A frame nearly always starts this far from its rte_mbuf. */
	USUAL_START = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM,
};

struct burst {
	unsigned count;
	struct rte_mbuf *frames[BURST];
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

/* Starts fetching each frame's first cache line. A wrong guess at its place does no harm. */
static inline void frames_prefetch(struct rte_mbuf *const *frames, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch((const char *)frames[i] + USUAL_START);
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
