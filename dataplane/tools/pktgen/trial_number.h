/*
 * A trial's number also says whose clock stamped its packets, so that a sink on another machine
 * does not take the difference between two clocks for latency.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Never WARM_UP, nor the same as the one before. */
uint32_t trial_number_next(void);

enum sender_clock {
	CLOCK_OURS,
	CLOCK_FOREIGN,
	CLOCK_UNTOLD, /* by gsr-pktgen 0.1.0, whose numbers are odd */
};

enum sender_clock trial_number_clock(uint32_t number);
