/*
 * Finds a neighbour that cannot receive frames as long as our MTU. We send it pairs of PINGs, one
 * in a frame that is padded to the MTU and one short. Loss that is blind to size takes either as
 * often, so a run of answers to the short ones alone shows a limit on the way.
 */
#pragma once

#include "control/daemon/diagnosis/stations.h"

enum { PROBE_INTERVAL_MS = 100 }; /* between pairs */

/* Sends the next pair of a series that is under way. Returns whether it still is. */
bool mtu_probe_continue(struct stations *stations, struct dataplane *dataplane,
			const struct neighbor *neighbor, uint64_t now);

/* Returns whether the packet was the answer to a probe, and so is not for the routing core. */
bool mtu_probe_take_answer(struct stations *stations, const struct dataplane *dataplane,
			   uint16_t port, const struct header *header, const uint8_t *packet,
			   uint64_t now);
