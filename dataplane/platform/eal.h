/* Starts DPDK with arguments of our choosing, and keeps its log out of the user's way. */
#pragma once

#include <stddef.h>

#include "common/text/error.h"
#include "dataplane/dataplane.h"
#include "dataplane/platform/huge_pages.h"

/* A pool for each node and for none, each NIC's rings, and DPDK's own needs. */
enum { MAX_HUGE_DEMANDS = MAX_NUMA_NODES + 1 + MAX_PORTS + 1 };

struct eal_needs {
	bool has_pci, needs_physical_addresses;
	/* Of the memory that DPDK manages, for its drivers' buffers and rings. */
	struct huge_demand demands[MAX_HUGE_DEMANDS];
	size_t demand_count;
	bool no_huge_pages;	      /* unless a PCI device needs them */
	const char *telemetry_prefix; /* NULL for no telemetry */
	char **user_arguments;	      /* NULL, or a list that ends with NULL; these win */
};

bool eal_start(const struct eal_needs *needs, struct error *error);
void eal_stop(void);

/* For when DPDK has run short after all: how to reserve all that was demanded at its start. */
void eal_advise_huge_pages(struct error *advice);

/* Whether buffers should come from DPDK's own memory, so that its drivers can reach them. */
bool eal_holds_buffers(void);
bool eal_has_pci(void);
