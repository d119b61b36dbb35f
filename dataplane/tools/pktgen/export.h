/* The planned traffic, as files for other generators. */
#pragma once

#include "dataplane/tools/pktgen/plan.h"

/* Writes gsr.pcap and gsr.pktgen for Pktgen-DPDK, and gsr.trafgen. */
bool export_files(const struct plan *plan, struct error *error);
