/* A frame is one rte_mbuf, never a chain. */
#pragma once

#include <string.h>
#include <unistd.h>

#include <rte_mbuf.h>

#include "common/util.h"

enum {
	BURST = 64,		/* the most frames that one receive call is asked for */
	FULL_BATCH = 2 * BURST, /* a batch this large is sent without waiting for the round's end */
	MAX_BATCH = FULL_BATCH + BURST, /* the most that one transmit call brings */
};

static inline uint8_t *frame_bytes(const struct rte_mbuf *frame)
{
	return rte_pktmbuf_mtod(frame, uint8_t *);
}

static inline void frame_set_length(struct rte_mbuf *frame, uint16_t length)
{
	frame->pkt_len = frame->data_len = length;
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
