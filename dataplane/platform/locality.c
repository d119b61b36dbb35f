#include "dataplane/platform/locality.h"

#include <numa.h>
#include <numaif.h>
#include <sched.h>

int node_of_cpu(int cpu)
{
	int node = cpu < 0 || numa_available() < 0 ? ANY_NODE : numa_node_of_cpu(cpu);

	return node >= 0 && node < MAX_NUMA_NODES ? node : ANY_NODE;
}

bool has_several_nodes(void)
{
	return numa_available() >= 0 && numa_max_node() > 0;
}

int node_with_memory(int node)
{
	if (!has_several_nodes())
		return 0;
	if (node != ANY_NODE && numa_bitmask_isbitset(numa_all_nodes_ptr, node))
		return node;
	for (node = 0; node < MAX_NUMA_NODES; node++)
		if (numa_bitmask_isbitset(numa_all_nodes_ptr, node))
			return node;
	return 0;
}

int cpu_of_other_node(int cpu)
{
	for (int other = 0; has_several_nodes() && other < numa_num_configured_cpus(); other++)
		if (node_of_cpu(other) != ANY_NODE && node_of_cpu(other) != node_of_cpu(cpu))
			return other;
	return -1;
}

bool may_run_off_node(int cpu, int node)
{
	cpu_set_t allowed;

	if (node == ANY_NODE || !has_several_nodes())
		return false;
	if (cpu >= 0)
		return node_of_cpu(cpu) != node;
	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed) && node_of_cpu(cpu) != node)
			return true;
	return false;
}

void keep_off_cpus(const int *cpus, size_t count)
{
	cpu_set_t others;

	sched_getaffinity(0, sizeof(others), &others);
	for (size_t i = 0; i < count; i++)
		if (cpus[i] >= 0)
			CPU_CLR(cpus[i], &others);
	if (CPU_COUNT(&others) > 0)
		sched_setaffinity(0, sizeof(others), &others);
}

void prefer_node(void *pages, size_t size, int node)
{
	if (node != ANY_NODE)
		mbind(pages, size, MPOL_PREFERRED, &(unsigned long){1UL << node},
		      MAX_NUMA_NODES + 1, 0);
}
