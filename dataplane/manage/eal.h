/* Starts DPDK with arguments of our choosing, and keeps its log out of the user's way. */
#pragma once

#include <stddef.h>

#include "common/error.h"

struct eal_needs {
	const char **pci_devices; /* the only ones that DPDK may touch */
	size_t pci_device_count;
	size_t huge_mb; /* use DPDK's own huge-page memory if this much is free; 0 never does */
	const char *telemetry_prefix; /* NULL for no telemetry */
	char **user_arguments;	      /* NULL, or a list that ends with NULL; these win */
};

bool eal_start(const struct eal_needs *needs, struct error *error);
void eal_stop(void);

/* The first error that DPDK has logged since the last call, or else the text for `code`. */
const char *eal_complaint(int code);
