#include "dataplane/platform/huge_pages.h"

#include <string.h>

#include "dataplane/platform/sysfs.h"

#define MACHINE_POOL "/sys/kernel/mm/hugepages/hugepages-%ldkB"
#define NODE_POOL "/sys/devices/system/node/node%d/hugepages/hugepages-%ldkB"

enum { PAGES_2M, PAGES_1G, SIZE_COUNT }; /* in the order that DPDK tries them */

static const long page_mb[SIZE_COUNT] = {2, 1024};

/* DPDK puts a header before each piece, which can take a page more. */
static long with_header(const struct huge_demand *demand)
{
	return (long)demand->mb + page_mb[PAGES_2M];
}

static long machine_count(int size, const char *name)
{
	return sysfs_number(0, MACHINE_POOL "/%s", page_mb[size] << 10, name);
}

/* A kernel without NUMA has only the machine's pool. */
static long node_count(int node, int size, const char *name)
{
	return sysfs_number(node == 0 && !has_several_nodes() ? machine_count(size, name) : 0,
			    NODE_POOL "/%s", node, page_mb[size] << 10, name);
}

/* Free pages that the kernel has promised to some mapping may be taken from any node. */
static long spare_pages(int node, int size)
{
	return node_count(node, size, "free_hugepages") - machine_count(size, "resv_hugepages");
}

static long free_mb(int node, int size)
{
	const long pages = spare_pages(node, size);

	return LARGER(pages, 0) * page_mb[size];
}

static bool take(long left_mb[SIZE_COUNT], const struct huge_demand *demand)
{
	for (int size = 0; size < SIZE_COUNT; size++) {
		if (left_mb[size] >= with_header(demand)) {
			left_mb[size] -= with_header(demand);
			return true;
		}
	}
	return false;
}

bool huge_pages_suffice(const struct huge_demand *demands, size_t count)
{
	long left_mb[MAX_NUMA_NODES][SIZE_COUNT];

	for (int node = 0; node < MAX_NUMA_NODES; node++)
		for (int size = 0; size < SIZE_COUNT; size++)
			left_mb[node][size] = free_mb(node, size);
	for (const struct huge_demand *demand = demands; demand < demands + count; demand++) {
		bool placed = demand->node != ANY_NODE && take(left_mb[demand->node], demand);

		for (int node = 0; !placed && node < MAX_NUMA_NODES; node++)
			placed = take(left_mb[node], demand);
		if (!placed)
			return false;
	}
	return true;
}

/* vm.nr_hugepages counts pages of the default size. */
static bool default_size_is_2m(void)
{
	FILE *meminfo = fopen("/proc/meminfo", "re");
	bool found = false;
	char line[128];

	while (meminfo && fgets(line, sizeof(line), meminfo))
		found |= strstr(line, "Hugepagesize:") && strstr(line, " 2048 kB");
	if (meminfo)
		fclose(meminfo);
	return found;
}

static void write_command(FILE *out, int node, long wanted_mb)
{
	const long pages = node_count(node, PAGES_2M, "nr_hugepages") + (wanted_mb + 1) / 2 -
			   spare_pages(node, PAGES_2M);

	if (has_several_nodes()) /* sysctl would share the pages out among them */
		fprintf(out, "echo %ld > " NODE_POOL "/nr_hugepages", pages, node, 2048L);
	else if (default_size_is_2m())
		fprintf(out, "sysctl vm.nr_hugepages=%ld", pages);
	else
		fprintf(out, "echo %ld > " MACHINE_POOL "/nr_hugepages", pages, 2048L);
}

void huge_pages_advise(const struct huge_demand *demands, size_t count, struct error *advice)
{
	const int home = node_with_memory(demands->node);
	long wanted_mb[MAX_NUMA_NODES] = {0};
	const char *separator = "";
	FILE *out = must_have(fmemopen(advice->text, sizeof(advice->text), "w"));

	for (size_t i = 0; i < count; i++)
		wanted_mb[demands[i].node == ANY_NODE ? home : node_with_memory(demands[i].node)] +=
			with_header(&demands[i]);
	for (int node = 0; node < MAX_NUMA_NODES; node++) {
		if (wanted_mb[node] == 0)
			continue;
		fprintf(out, "%s%ld MB of huge pages", separator, wanted_mb[node]);
		if (has_several_nodes())
			fprintf(out, " on NUMA node %d", node);
		fprintf(out, " (%ld MB are free)",
			free_mb(node, PAGES_2M) + free_mb(node, PAGES_1G));
		separator = " and ";
	}
	separator = "; as root, reserve more with \"";
	for (int node = 0; node < MAX_NUMA_NODES; node++) {
		if (wanted_mb[node] <= free_mb(node, PAGES_2M))
			continue;
		fputs(separator, out);
		write_command(out, node, wanted_mb[node]);
		separator = "; ";
	}
	fputs(strcmp(separator, "; ") == 0 ? "\"" : "; check this process's limits on them", out);
	fclose(out);
}
