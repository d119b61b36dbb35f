#include "dataplane/forward/capture.h"

#include "common/clock.h"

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
