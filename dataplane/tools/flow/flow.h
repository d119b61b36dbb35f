/* One flow, of which this process is both the sender and the receiver. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

#include <jansson.h>

#include "common/text/error.h"

struct sample {
	uint64_t bytes, arrivals, delay_ns, lost; /* delay_ns is the sum over the arrivals */
};

/* Moments are in ns of CLOCK_REALTIME, with which the kernel stamps packets and gsrd its events. */
struct flow {
	int sender, receiver;
	struct sockaddr_in destination;
	uint64_t rate, packet_size, linger_ns; /* for UDP */
	uint64_t began, ends, interval_ns;
	bool is_stopped;

	uint64_t bytes, outage_began, outage_ns;
	struct sample *samples;
	size_t sample_count;
};

/* The interval that holds a moment, or a sample that is not reported if the moment is in none. */
struct sample *flow_sample(struct flow *flow, uint64_t moment);

/* Keeps the longest. */
void flow_note_outage(struct flow *flow, uint64_t began, uint64_t length_ns);

/* Waits for so long, or for input on `fd` unless it is -1. The end of stdin ends the flow. */
void flow_wait(struct flow *flow, uint64_t length_ns, int fd);

/* The figures that both protocols have, added to a protocol's own. */
json_t *flow_report(const struct flow *flow, json_t *figures);
