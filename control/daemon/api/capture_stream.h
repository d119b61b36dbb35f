/*
 * Sends a client a port's frames as pcap, or dropped ones as pcapng with the reason as a comment.
 */
#pragma once

#include "control/daemon/api/server.h"

/* It ends when the client leaves, or after `count` frames unless that is 0. */
bool capture_stream_start(struct daemon *daemon, struct client *client, int subject, uint64_t count,
			  struct error *error);

/* Passes on what has been captured so far, before gsrd stops. */
void capture_stream_flush(struct daemon *daemon);

/* Ends a capture of a port that is being removed. */
void capture_stream_end_on(struct daemon *daemon, uint16_t port);
