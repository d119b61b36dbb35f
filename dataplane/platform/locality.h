/* Keeping memory near the CPU that uses it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { MAX_NUMA_NODES = 16, ANY_NODE = -1 };

/* ANY_NODE for ANY_CPU, and where the system does not say. */
int node_of_cpu(int cpu);

bool has_several_nodes(void);

/* That node if this process may use its memory, or else the first that it may. */
int node_with_memory(int node);

/* A CPU on any other node than this CPU's, or a negative number. */
int cpu_of_other_node(int cpu);

/* Whether a thread on this CPU, or with ANY_CPU one like the caller, can run on another node. */
bool may_run_off_node(int cpu, int node);

/* The caller, and the threads that it starts, keep off these CPUs if they have any other. */
void keep_off_cpus(const int *cpus, size_t count);

/* Before the pages are first touched. It is only a preference. */
void prefer_node(void *pages, size_t size, int node);
