/* Starts DPDK with arguments of our choosing, and keeps its log out of the user's way. */
#pragma once

#include <stddef.h>

#include "common/error.h"
#include "dataplane/manage/huge_pages.h"

struct eal_needs {
	bool has_pci, needs_physical_addresses;
	/* Of the memory that DPDK manages, for its drivers' buffers and rings. */
	const struct huge_demand *demands;
	size_t demand_count;
	bool shun_huge_pages;	      /* unless a PCI device needs them */
	const char *telemetry_prefix; /* NULL for no telemetry */
	char **user_arguments;	      /* NULL, or a list that ends with NULL; these win */
};

bool eal_start(const struct eal_needs *needs, struct error *error);
void eal_stop(void);

/* Whether buffers should come from DPDK's own memory, so that its drivers can reach them. */
bool eal_holds_buffers(void);

/* The first error that DPDK has logged on this thread since the last call, or the text for `code`.
 */
const char *eal_complaint(int code);
