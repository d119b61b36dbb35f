/* Starting and stopping, in the order that DPDK needs. */
#include <unistd.h>

#include "dataplane/crew.h"
#include "dataplane/eal.h"
#include "dataplane/ports/interface.h"

/* DPDK's own needs beside the buffers: descriptor rings, and the drivers' tables. */
enum {
	EAL_OVERHEAD_MB = 32
};

/* Enough for every place that can hold a buffer to be full at once. */
static unsigned buffers_needed(const struct dataplane *dataplane, unsigned workers)
{
	unsigned cache = POOL_CACHE_SIZE * 3 / 2;
	unsigned each_worker = cache + CONTROL_RING_SIZE + (workers > 1 ? HANDOFF_RING_SIZE : 0) +
			       (dataplane->port_count + 2) * BURST;
	unsigned count = cache + CONTROL_RING_SIZE + workers * each_worker;

	for (size_t i = 0; i < dataplane->port_count; i++)
		count += port_buffers_held(&dataplane->ports[i]) * workers;
	return count;
}

static uint16_t frame_room_needed(const struct dataplane *dataplane)
{
	uint16_t mtu = 0;

	for (size_t i = 0; i < dataplane->port_count; i++)
		mtu = LARGER(mtu, dataplane->ports[i].link.mtu);
	return frame_room_for(mtu);
}

static bool start_eal(struct dataplane *dataplane, const struct dataplane_config *config,
		      struct error *error)
{
	const char *pci_devices[MAX_PORTS];
	struct eal_needs needs = {.pci_devices = pci_devices,
				  .user_arguments = config->eal_arguments};
	size_t pool_size =
		pool_memory_needed(buffers_needed(dataplane, LARGER(config->cpu_count, 1)),
				   frame_room_needed(dataplane));

	for (size_t i = 0; i < dataplane->port_count; i++) {
		const struct port *port = &dataplane->ports[i];

		if (port->is_pci)
			pci_devices[needs.pci_device_count++] = port->device;
		if (port->driver->uses_dpdk_memory)
			needs.huge_mb = (pool_size >> 20) + EAL_OVERHEAD_MB;
	}
	dataplane->eal_started = eal_start(&needs, error);
	return dataplane->eal_started;
}

static bool open_ports(struct dataplane *dataplane, const struct dataplane_config *config,
		       struct error *error)
{
	const size_t workers = dataplane->worker_count;
	uint16_t lowest_mtu = UINT16_MAX;

	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port *port = &dataplane->ports[i];

		port->queue_count = workers;
		for (size_t queue = 0; queue < workers; queue++)
			port->pools[queue] = dataplane->workers[(i + queue) % workers].pool;
		if (!port_open(port, error))
			return false;
		lowest_mtu = SMALLER(lowest_mtu, port->link.mtu);
	}
	return !config->host.name || host_open(&dataplane->host, &config->host, lowest_mtu, error);
}

static bool start(struct dataplane *dataplane, const struct dataplane_config *config,
		  struct error *error)
{
	if (dataplane->link_fd < 0 || !doorbell_init(&dataplane->control_doorbell))
		return FAIL(error, "cannot open a netlink socket and an eventfd: %s",
			    strerror(errno));
	doorbell_arm(&dataplane->control_doorbell);
	for (size_t i = 0; i < dataplane->port_count; i++)
		if (!port_inspect(&dataplane->ports[i], config->ports[i], config, error))
			return false;
	if (!crew_check_cpus(config, error) || !start_eal(dataplane, config, error))
		return false;
	crew_plan(dataplane, config);
	if (!pool_create(&dataplane->pool, buffers_needed(dataplane, dataplane->worker_count),
			 frame_room_needed(dataplane), error))
		return false;
	for (size_t i = 0; i < dataplane->worker_count; i++)
		dataplane->workers[i].pool = dataplane->pool.mempool;
	if (!open_ports(dataplane, config, error))
		return false;
	dataplane->to_control = crew_make_ring(CONTROL_RING_SIZE, RING_F_SC_DEQ);
	dataplane_publish(dataplane, config->first_table(config->context, dataplane));
	return crew_start(dataplane, error);
}

struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error)
{
	struct dataplane *dataplane =
		must_have(aligned_alloc(alignof(struct dataplane), sizeof(*dataplane)));

	*dataplane = (struct dataplane){
		.ports = must_calloc(config->port_count, sizeof(struct port)),
		.port_count = config->port_count,
		.never_sleep = config->never_sleep,
		.pass_messages_up = config->pass_messages_up,
		.host.fd = -1,
		.control_doorbell.fd = -1,
		.link_fd = interface_watch(),
	};
	if (start(dataplane, config, error))
		return dataplane;
	dataplane_close(dataplane);
	return NULL;
}

void dataplane_close(struct dataplane *dataplane)
{
	if (!dataplane)
		return;
	crew_stop(dataplane);
	for (size_t i = 0; i < dataplane->port_count; i++)
		port_close(&dataplane->ports[i]);
	host_close(&dataplane->host);
	pool_destroy(&dataplane->pool);
	if (dataplane->eal_started)
		eal_stop();
	for (unsigned i = 0; i < dataplane->retired_count; i++)
		free(dataplane->retired[i].fib);
	free(dataplane->published);
	free(dataplane->waiting);
	free(dataplane->to_control);
	free(dataplane->ports);
	close(dataplane->control_doorbell.fd);
	close(dataplane->link_fd);
	free(dataplane);
}
