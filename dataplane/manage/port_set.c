#include "dataplane/manage/port_set.h"

#include "dataplane/manage/eal.h"
#include "dataplane/manage/pool.h"

/* DPDK's own needs beside the buffers: descriptor rings, and the drivers' tables. */
enum { EAL_OVERHEAD_MB = 32 };

bool ports_inspect(struct port *ports, const struct dataplane_config *config, struct error *error)
{
	for (size_t i = 0; i < config->port_count; i++)
		if (!port_inspect(&ports[i], config->ports[i], config, error))
			return false;
	return true;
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

bool ports_start_eal(const struct port *ports, const struct dataplane_config *config,
		     unsigned buffers, struct error *error)
{
	const char *pci_devices[MAX_PORTS];
	struct eal_needs needs = {.pci_devices = pci_devices,
				  .telemetry_prefix = config->telemetry_prefix,
				  .user_arguments = config->eal_arguments};
	size_t pool_size = pool_memory_needed(buffers, ports_frame_room(ports, config->port_count));

	for (size_t i = 0; i < config->port_count; i++) {
		if (ports[i].is_pci)
			pci_devices[needs.pci_device_count++] = ports[i].device;
		if (ports[i].driver->uses_dpdk_memory &&
		    (ports[i].is_pci || !config->shun_huge_pages))
			needs.huge_mb = (pool_size >> 20) + EAL_OVERHEAD_MB;
	}
	return eal_start(&needs, error);
}

uint16_t ports_lowest_mtu(const struct port *ports, size_t count)
{
	uint16_t lowest = UINT16_MAX;

	for (size_t i = 0; i < count; i++)
		lowest = SMALLER(lowest, SMALLER(ports[i].link.mtu, ports[i].most_mtu));
	return lowest;
}
