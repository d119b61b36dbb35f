/* Writes a port's frames as pcap, or dropped ones as pcapng with the reason as a comment. */
#pragma once

#include "control/daemon/observe/sink.h"
#include "control/daemon/router/state.h"

/* It closes the sink after `count` frames unless that is 0, or when its port is removed. */
bool capture_start(struct daemon *daemon, struct sink sink, int subject, uint64_t count,
		   struct error *error);

/* Passes on what has been captured so far, if a capture is running. */
void capture_flush(void);
void capture_stop(void);
