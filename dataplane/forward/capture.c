#include "dataplane/forward/capture.h"

#include "common/clock.h"
#include "dataplane/worker/worker.h"

enum { CAPTURE_RING_SIZE = 2048 };

void capture_bytes(struct capture *capture, const uint8_t *bytes, size_t length,
		   enum drop_reason reason)
{
	struct captured_frame copy;

	if (!rte_ring_full(capture->ring)) {
		copy.time_us = clock_ns(CLOCK_REALTIME) / 1000;
		copy.length = length;
		copy.kept = SMALLER(length, sizeof(copy.bytes));
		copy.reason = reason;
		memcpy(copy.bytes, bytes, copy.kept);
		if (rte_ring_mp_enqueue_elem(capture->ring, &copy, sizeof(copy)) == 0)
			return;
	}
	capture->missed++;
}

void capture_frames(struct capture *capture, struct rte_mbuf *const *frames, unsigned count,
		    enum drop_reason reason)
{
	for (unsigned i = 0; i < count; i++)
		capture_bytes(capture, frame_bytes(frames[i]), frames[i]->data_len, reason);
}

bool dataplane_capture(struct dataplane *dataplane, int subject)
{
	struct capture *capture = &dataplane->capture;

	if (subject != CAPTURE_NOTHING && !capture->ring) {
		capture->ring =
			aligned_alloc(RTE_CACHE_LINE_SIZE,
				      rte_ring_get_memsize_elem(sizeof(struct captured_frame),
								CAPTURE_RING_SIZE));
		if (!capture->ring)
			return false;
		rte_ring_init(capture->ring, "capture", CAPTURE_RING_SIZE, RING_F_SC_DEQ);
	}
	if (subject != CAPTURE_NOTHING) {
		for (struct captured_frame leftover; dataplane_read_capture(dataplane, &leftover);)
			;
		capture->missed = 0;
	}
	atomic_store_explicit(&capture->subject, subject, memory_order_release);
	return true;
}

bool dataplane_read_capture(struct dataplane *dataplane, struct captured_frame *frame)
{
	return rte_ring_sc_dequeue_elem(dataplane->capture.ring, frame, sizeof(*frame)) == 0;
}
