/* Copies of frames, on their way to the control thread. */
#pragma once

#include <stdatomic.h>

#include <rte_ring.h>

#include "dataplane/dataplane.h"
#include "dataplane/ports/frame.h"

struct capture {
	_Atomic int subject;   /* a port, CAPTURE_DROPS or CAPTURE_NOTHING */
	struct rte_ring *ring; /* made for the first capture, and kept */
	_Atomic uint64_t missed;
};

/* Acquire: whoever sees the subject also sees the ring. */
static inline bool capture_wants(const struct capture *capture, int subject)
{
	return unlikely(capture &&
			atomic_load_explicit(&capture->subject, memory_order_acquire) == subject);
}

void capture_bytes(struct capture *capture, const uint8_t *bytes, size_t length,
		   enum drop_reason reason);
void capture_frames(struct capture *capture, struct rte_mbuf *const *frames, unsigned count,
		    enum drop_reason reason);
