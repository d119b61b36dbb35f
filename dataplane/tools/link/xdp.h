/* gsr-link's use of XDP, for labs whose routers use it too. See wire.bpf.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/kernel/wire.h"

/* `time_ns` is CLOCK_REALTIME's. */
typedef void arrival_handler(uint64_t direction, const uint8_t *frame, size_t size,
			     uint64_t time_ns);

/*
 * Loads the programs, and attaches the one that takes bundles to an interface. If that fails, the
 * other functions do nothing with XDP.
 */
void xdp_start(unsigned bundle_ifindex, arrival_handler *handler);

/* It fails with jumbo frames. The link then works without XDP. */
void xdp_attach(unsigned ifindex);

/* Sends an interface's frames straight out of another. 0 stops that. */
void xdp_set_far_end(unsigned ifindex, unsigned far_ifindex);

/* Lets a plain link's end hand its frames to another CPU. See handoff.bpf.h. */
void xdp_allow_handoff(unsigned ifindex);
uint64_t xdp_count_handoff_drops(unsigned ifindex);

/* Whether an interface's DATA goes to the handler, and with which direction's number. */
void xdp_set_impaired(unsigned ifindex, uint64_t direction, bool is_impaired, uint64_t delay_ns);

/*
 * Waits until `fd` is readable or frames have arrived, and calls the handler for some of those. The
 * caller has set a timer that makes `fd` readable at `alarm_ns`. That is a CLOCK_REALTIME time, or
 * UINT64_MAX for no timer.
 */
void xdp_wait(int fd, uint64_t alarm_ns);

/* How many frames of an impaired interface have found the ring full since it was last set. */
uint64_t xdp_count_missed(unsigned ifindex);
