/* The control thread's end of a capture. */
#include "dataplane/manage/kernel.h"

enum { CAPTURE_RING_SIZE = 2048 };

bool dataplane_capture(struct dataplane *dataplane, int subject)
{
	struct capture *capture = &dataplane->shared.capture;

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
	kernel_update(dataplane);
	return true;
}

bool dataplane_read_capture(struct dataplane *dataplane, struct captured_frame *frame)
{
	return rte_ring_sc_dequeue_elem(dataplane->shared.capture.ring, frame, sizeof(*frame)) == 0;
}
