/* gsr-link's use of XDP, for labs whose routers use it too. See wire.bpf.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/kernel/wire.h"

/* `time_ns` is CLOCK_REALTIME's. */
typedef void arrival_handler(uint64_t direction, const uint8_t *frame, size_t size,
			     uint64_t time_ns);

/*
 * Loads the programs, and attaches the one that takes bundles to an interface. Returns a descriptor
 * that is readable when frames have arrived, or -1 if XDP cannot be used. Until it has succeeded,
 * the other functions do nothing.
 */
int xdp_start(unsigned bundle_ifindex, arrival_handler *handler);

/* It fails with jumbo frames. The link then works without XDP. */
void xdp_attach(unsigned ifindex);

/* Sends an interface's frames straight out of another. 0 stops that. */
void xdp_set_far_end(unsigned ifindex, unsigned far_ifindex);

/* Whether an interface's DATA goes to the handler, and under which name. */
void xdp_set_impaired(unsigned ifindex, uint64_t direction, bool is_impaired);

/* Calls the handler for some of the frames that have arrived. */
void xdp_read(void);

/* How many frames of an impaired interface have found the ring full since it became impaired. */
uint64_t xdp_count_missed(unsigned ifindex);
