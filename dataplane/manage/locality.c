#include "dataplane/manage/locality.h"

#include <numa.h>
#include <numaif.h>

int node_of_cpu(int cpu)
{
	int node = cpu < 0 || numa_available() < 0 ? ANY_NODE : numa_node_of_cpu(cpu);

	return node >= 0 && node < MAX_NUMA_NODES ? node : ANY_NODE;
}

void prefer_node(void *pages, size_t size, int node)
{
	if (node != ANY_NODE)
		mbind(pages, size, MPOL_PREFERRED, &(unsigned long){1UL << node},
		      MAX_NUMA_NODES + 1, 0);
}
