#include "dataplane/manage/port_set.h"

#include "common/text/log.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/sysfs.h"
#include "dataplane/ports/ethdev/pci.h"

/* DPDK's own needs beside the buffers: the drivers' tables, and each NIC's rings on its node. */
enum { EAL_OVERHEAD_MB = 24, NIC_OVERHEAD_MB = 8, QUEUES_PER_MB = 2 };

bool port_fail_as_alias(size_t other, struct error *error)
{
	return FAIL(error, "it is port %zu already, by another name; name each device once", other);
}

bool ports_inspect(struct port *ports, const struct dataplane_config *config, struct error *error)
{
	for (size_t i = 0; i < config->port_count; i++) {
		port_init(&ports[i], config->ports[i], config);
		if (!port_inspect(&ports[i], error))
			return FAIL_IN(error, "port %s", ports[i].name);
		for (size_t earlier = 0; ports[i].ifindex && earlier < i; earlier++)
			if (ports[earlier].ifindex == ports[i].ifindex)
				return port_fail_as_alias(earlier, error) ||
				       FAIL_IN(error, "port %s", ports[i].name);
	}
	return true;
}

bool port_suits_eal(const struct port *port, struct error *error)
{
	const char *lack = NULL;

	if (port->is_pci && !eal_has_pci())
		lack = "PCI, since no NIC was bound to vfio-pci or too few huge pages were free";
	else if (port->needs_physical_addresses && rte_eal_iova_mode() != RTE_IOVA_PA)
		lack = "the physical addresses that a NIC needs without an IOMMU";
	else if (port->driver->uses_dpdk_memory && strstr(port->device, "virtio_user") &&
		 !eal_holds_buffers())
		lack = "buffers that it can share";
	return !lack || FAIL(error,
			     "DPDK was started without %s; put the port in the settings "
			     "and restart gsrd",
			     lack);
}

uint16_t ports_frame_room(const struct port *ports, size_t count)
{
	uint16_t mtu = 0;
	bool paged = false;

	for (size_t i = 0; i < count; i++) {
		mtu = LARGER(mtu, ports[i].link.mtu);
		paged |= ports[i].wants_paged_buffers;
	}
	return paged && mtu + FRAME_SLACK <= PAGED_FRAME_ROOM ? PAGED_FRAME_ROOM
							      : frame_room_for(mtu);
}

int ports_pool_node(const struct port *ports, size_t count, int cpu)
{
	for (size_t i = 0; cpu == ANY_CPU && i < count; i++)
		if (ports[i].node != ANY_NODE)
			return ports[i].node;
	return node_of_cpu(cpu);
}

/* A pool for each node that has workers. */
static size_t list_pools(struct huge_demand *demands, const struct port *ports,
			 const struct dataplane_config *config, unsigned buffers)
{
	const size_t mb =
		pool_memory_needed(buffers, ports_frame_room(ports, config->port_count)) >> 20;
	bool listed[MAX_NUMA_NODES + 1] = {false};
	size_t count = 0;

	for (size_t i = 0; i < LARGER(config->cpu_count, 1); i++) {
		const int node = ports_pool_node(ports, config->port_count,
						 config->cpu_count ? config->cpus[i] : ANY_CPU);

		if (!listed[node - ANY_NODE])
			demands[count++] = (struct huge_demand){node, mb};
		listed[node - ANY_NODE] = true;
	}
	return count;
}

bool ports_start_eal(const struct port *ports, const struct dataplane_config *config,
		     unsigned buffers, struct error *error)
{
	struct eal_needs needs = {.no_huge_pages = config->no_huge_pages,
				  .telemetry_prefix = config->telemetry_prefix,
				  .user_arguments = config->eal_arguments};
	struct huge_demand *demands = needs.demands;
	size_t count = list_pools(demands, ports, config, buffers);
	bool has_ethdev = false;

	for (const struct port *port = ports; port < ports + config->port_count; port++) {
		has_ethdev |= port->driver->uses_dpdk_memory;
		needs.has_pci |= port->is_pci;
		needs.needs_physical_addresses |= port->needs_physical_addresses;
		if (port->is_pci)
			demands[count++] = (struct huge_demand){
				port->node, NIC_OVERHEAD_MB + config->cpu_count / QUEUES_PER_MB};
	}
	demands[count++] = (struct huge_demand){ANY_NODE, EAL_OVERHEAD_MB};
	needs.has_pci |= config->may_add_ports && !config->no_huge_pages && pci_has_vfio_nic() &&
			 huge_pages_suffice(demands, count);
	needs.demand_count = has_ethdev || needs.has_pci ? count : 0;
	return eal_start(&needs, error);
}

void port_check_numa_node(const struct port *port, int cpu, const char *who, const char *setting)
{
	char cpus[SYSFS_TEXT_SIZE], where[64] = "is not pinned to that node";

	if (!may_run_off_node(cpu, port->node) ||
	    !sysfs_text(cpus, "/sys/devices/system/node/node%d/cpulist", port->node) || !*cpus)
		return;
	if (cpu != ANY_CPU)
		snprintf(where, sizeof(where), "is on CPU %d of node %d", cpu, node_of_cpu(cpu));
	log_warning("port %s is on NUMA node %d, but %s %s, which slows it; choose %s from %s",
		    port->name, port->node, who, where, setting, cpus);
}
