/* Copies between buffers and memory that another core has just used. */
#pragma once

#include "dataplane/ports/frame.h"

/* The smallest frames are the most frequent, and a call would cost more than their copy. */
static inline void copy_frame(uint8_t *to, const uint8_t *from, size_t length)
{
	enum { PART = 16, FIRST_PARTS = 3 * PART };

	if (length - FIRST_PARTS > PART) {
		memcpy(to, from, length);
		return;
	}
	memcpy(to, from, FIRST_PARTS);
	memcpy(to + length - PART, from + length - PART, PART);
}

/* Its first line is on the way already. It is read once, so it need not stay in the cache. */
static inline void prefetch_rest(struct frame_view view, unsigned room)
{
	for (unsigned at = RTE_CACHE_LINE_SIZE; at < SMALLER(view.length, room);
	     at += RTE_CACHE_LINE_SIZE)
		__builtin_prefetch(view.bytes + at, 0, 0);
}

/* The buffers are fresh, and hold `room` bytes. */
static inline void frames_copy_in(struct rte_mbuf **frames, const struct frame_view *views,
				  unsigned count, unsigned room)
{
	enum { FRAMES_AHEAD = 2 };

	for (unsigned i = 0; i < count; i++) {
		const struct frame_view view = views[i];

		if (unlikely(view.length > room)) {
			frame_reject(frames[i], DROP_too_big);
			continue;
		}
		if (view.length > RTE_CACHE_LINE_SIZE && i + FRAMES_AHEAD < count)
			prefetch_rest(views[i + FRAMES_AHEAD], room);
		frame_set_length(frames[i], view.length);
		copy_frame((uint8_t *)frames[i] + USUAL_START, view.bytes, view.length);
	}
}

static inline void frames_copy_out(const struct frame_view *views, struct rte_mbuf *const *frames,
				   unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		copy_frame(views[i].bytes, frame_bytes(frames[i]), views[i].length);
}
