/* A log-linear histogram of delays, as in HdrHistogram. It is right to 1 us, or else to 0.05%. */
#pragma once

#include <stdint.h>

#include <jansson.h>

void delays_add(uint64_t delay_ns);

/* In ms, or null if there have been none. */
json_t *delays_median(void);
json_t *delays_longest(void);
