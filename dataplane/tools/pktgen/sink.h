/* One thread's receiving: test packets go to its tracker, and PINGs to the neighbour. */
#pragma once

#include "dataplane/tools/pktgen/tester.h"
#include "dataplane/tools/pktgen/tracker.h"

struct sink {
	struct tester *tester;
	struct tracker *tracker; /* NULL between trials */
	uint64_t other_frames;
	struct {
		uint8_t port, queue;
	} queues[MAX_TEST_PORTS * MAX_TEST_CPUS];
	size_t queue_count;
};

/* For while no other thread runs. */
struct sink sink_of_every_queue(struct tester *tester, struct tracker *tracker);

void sink_add_queue(struct sink *sink, size_t port, size_t queue);

/* Takes what waits on its queues, up to a limit. Returns how many packets of the present trial
 * came. */
unsigned sink_receive(struct sink *sink);
