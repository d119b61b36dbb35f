/* Keeping memory near the CPU that uses it. */
#pragma once

#include <stddef.h>

enum { MAX_NUMA_NODES = 16, ANY_NODE = -1 };

/* ANY_NODE for ANY_CPU, and where the system does not say. */
int node_of_cpu(int cpu);

/* Before the pages are first touched. It is only a preference. */
void prefer_node(void *pages, size_t size, int node);
