/* DPDK's log, which is kept from the user unless they ask for it, and quoted in our errors. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* Returns the stream that DPDK now logs to. */
FILE *dpdk_log_open(bool shown);

/*
 * The first error that DPDK has logged on this thread since the last call, or the text for `code`.
 */
const char *dpdk_last_error(int code);
