/* What one thread sends on one queue of one port. */
#pragma once

#include "dataplane/tools/pktgen/ledger.h"
#include "dataplane/tools/pktgen/load.h"
#include "dataplane/tools/pktgen/tester.h"

struct stream {
	size_t port;
	uint16_t queue;
	uint16_t sender; /* in its stamps */
	double share;	 /* of the trial's load */
	bool is_paced;	 /* At full speed, a frame that finds the port full was never owed. */
	uint64_t attempted, sent, sent_bytes;
	struct load load;
	struct ledger ledger;
};

/* Tries to send up to `wanted` frames, and returns how many it tried. */
unsigned stream_send(struct stream *stream, struct tester *tester, uint64_t wanted,
		     uint64_t now_ns);
