/*
 * Probes a device, and configures its queues, MTU and interrupts. What a driver refuses is tried
 * again with less.
 */
#include "dataplane/ports/ethdev/device.h"

#include <pthread.h>

#include <rte_dev.h>
#include <rte_devargs.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>

#include "dataplane/platform/dpdk_log.h"
#include "dataplane/platform/eal.h"

/*
 * DPDK's lists of devices have no lock of their own. Starting and stopping take this one too,
 * because many threads that fill queues at once would spin on each other in the pool's ring.
 */
static pthread_mutex_t probe_lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_claimed[RTE_MAX_ETHPORTS];

static uint16_t find_port(const char *devargs)
{
	struct rte_dev_iterator iterator;
	uint16_t id;

	RTE_ETH_FOREACH_MATCHING_DEV (id, devargs, &iterator) {
		rte_eth_iterator_cleanup(&iterator);
		return id;
	}
	return RTE_MAX_ETHPORTS;
}

static bool has_memory_on(int node)
{
	void *trial = rte_malloc_socket(NULL, 1 << 20, 0, node);

	rte_free(trial);
	return trial != NULL;
}

/* Some drivers insist on memory of the NIC's own node, and few say so when they lack it. */
static bool fail_in_dpdk(const struct eth_device *device, const char *step, int code,
			 const char *remedy, struct error *error)
{
	const char *complaint = dpdk_last_error(code);
	struct error advice;

	if (!rte_eal_has_hugepages() || has_memory_on(device->nic.node))
		return FAIL(error, "DPDK cannot %s (%s); %s", step, complaint, remedy);
	eal_advise_huge_pages(&advice);
	return FAIL(error,
		    "DPDK cannot %s (%s) and has no huge pages left for it: the ports need %s. If "
		    "that does not help, %s",
		    step, complaint, advice.text, remedy);
}

static bool fail_to_probe(const struct eth_device *device, int code, struct error *error)
{
	if (!*device->address)
		return fail_in_dpdk(device, "create the device", code,
				    "check the driver's name and arguments", error);
	if (code == -ENOTSUP)
		return FAIL(error,
			    "no installed DPDK driver supports this NIC (%04x:%04x); install "
			    "librte-meta-net, or give it back to the kernel and use af_xdp",
			    device->nic.vendor, device->nic.model);
	return fail_in_dpdk(device, "take the device", code,
			    geteuid() == 0
				    ? "check its arguments, or add \"-- --log-level=8\" to see more"
				    : "run as root, or raise \"ulimit -l\"",
			    error);
}

/* The user may have made the device with arguments after "--", and a later probe needs those. */
static void remember_devargs(struct eth_device *device)
{
	const struct rte_devargs *given = rte_dev_devargs(device->probed);
	char *devargs;

	if (strchr(device->devargs, ',') || !given || !given->args || !*given->args ||
	    asprintf(&devargs, "%s,%s", device->devargs, given->args) < 0)
		return;
	free(device->devargs);
	device->devargs = devargs;
}

static bool claim(struct eth_device *device, struct error *error)
{
	struct rte_eth_dev_info info;
	uint16_t id = find_port(device->devargs);

	dpdk_last_error(0);
	const int result = id == RTE_MAX_ETHPORTS ? rte_dev_probe(device->devargs) : 0;

	if (result < 0)
		return fail_to_probe(device, result, error);
	id = find_port(device->devargs);
	if (id == RTE_MAX_ETHPORTS || rte_eth_dev_info_get(id, &info) < 0)
		return FAIL(error,
			    "DPDK finds no network device there; name a net_ driver or a NIC");
	if (is_claimed[id])
		return FAIL(error, "another port has this device already; name each device once");
	is_claimed[id] = true;
	device->setup.id = id;
	device->probed = info.device;
	remember_devargs(device);
	return true;
}

static bool claim_pci(struct eth_device *device, struct error *error)
{
	if (!pci_examine(&device->nic, error))
		return false;
	if (device->nic.binding == PCI_UIO && (device->lock_fd = pci_lock(&device->nic, error)) < 0)
		return false;
	return claim(device, error);
}

bool device_probe(struct eth_device *device, struct error *error)
{
	pthread_mutex_lock(&probe_lock);
	const bool claimed = *device->address ? claim_pci(device, error) : claim(device, error);

	pthread_mutex_unlock(&probe_lock);
	return claimed;
}

/*
 * One PCI function can have several ports, not all of them ours. Release it with the last of ours.
 */
static void remove_if_unclaimed(struct rte_device *probed)
{
	uint16_t id;

	RTE_ETH_FOREACH_DEV_OF (id, probed)
		if (is_claimed[id])
			return;
	RTE_ETH_FOREACH_DEV_OF (id, probed)
		rte_eth_dev_close(id);
	(void)rte_dev_remove(probed);
}

void device_remove(struct eth_device *device)
{
	if (device->probed) {
		if (!*device->address) /* a virtual driver may have set it on a kernel interface */
			(void)rte_eth_promiscuous_disable(device->setup.id);
		pthread_mutex_lock(&probe_lock);
		(void)rte_eth_dev_stop(device->setup.id);
		is_claimed[device->setup.id] = false;
		remove_if_unclaimed(device->probed);
		pthread_mutex_unlock(&probe_lock);
	}
	device->probed = NULL;
	if (device->lock_fd >= 0)
		close(device->lock_fd);
	device->lock_fd = -1;
}

static int try_start(struct eth_device *device, struct rte_eth_intr_conf interrupts)
{
	const struct port *port = device->port;
	const struct rte_eth_conf conf = {.rxmode.mtu = device->mtu, .intr_conf = interrupts};
	const uint16_t id = device->setup.id, queues = device->setup.queue_count;
	const int node = device->setup.has_remote_rings ? SOCKET_ID_ANY : device->nic.node;
	uint16_t rx_size = port->queue_size, tx_size = port->queue_size;

	dpdk_last_error(0);
	int result = rte_eth_dev_configure(id, queues, queues, &conf);

	if (result == 0)
		result = rte_eth_dev_adjust_nb_rx_tx_desc(id, &rx_size, &tx_size);
	for (uint16_t queue = 0; result == 0 && queue < queues; queue++) {
		result = rte_eth_rx_queue_setup(id, queue, rx_size, node, NULL, port->pools[queue]);
		if (result == 0)
			result = rte_eth_tx_queue_setup(id, queue, tx_size, node, NULL);
	}
	if (result == 0)
		result = rte_eth_dev_start(id);
	device->setup.has_link_interrupt = interrupts.lsc;
	device->setup.has_queue_interrupts =
		result == 0 && interrupts.rxq && interrupts_attach(device);
	return result;
}

/* Drivers do not say beforehand which receive interrupts or numbers of queues they refuse. */
static int start_as_best_it_can(struct eth_device *device, const struct rte_eth_dev_info *info)
{
	struct rte_eth_intr_conf interrupts = interrupts_wanted(device, info);
	int result = try_start(device, interrupts);

	/* vmxnet3 takes only a power of two. */
	if (result < 0 && !rte_is_power_of_2(device->setup.queue_count)) {
		const uint16_t wanted = device->setup.queue_count;

		device->setup.queue_count = rte_align32prevpow2(wanted);
		result = try_start(device, interrupts);
		device->setup.queue_count = result < 0 ? wanted : device->setup.queue_count;
	}
	if (result < 0 && interrupts.rxq) {
		interrupts.rxq = 0;
		result = try_start(device, interrupts);
	}
	return result < 0 && interrupts.lsc ? try_start(device, (struct rte_eth_intr_conf){0})
					    : result;
}

/*
 * PAUSE frames would hide loss, and hold control packets up behind DATA. Returns if they are off.
 */
static bool turn_pause_off(uint16_t id)
{
	struct rte_eth_fc_conf flow_control;

	if (rte_eth_dev_flow_ctrl_get(id, &flow_control) < 0)
		return true;
	/* Some drivers report what was negotiated, which is nothing until the link is up. */
	const bool seemed_off = flow_control.mode == RTE_ETH_FC_NONE;

	flow_control.mode = RTE_ETH_FC_NONE;
	return rte_eth_dev_flow_ctrl_set(id, &flow_control) == 0 || seemed_off;
}

bool device_start(struct eth_device *device, struct error *error)
{
	struct device_setup *setup = &device->setup;
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(setup->id, &info);

	if (result < 0)
		return fail_in_dpdk(device, "describe the device", result, "check its driver",
				    error);
	const uint16_t most_queues = SMALLER(info.max_rx_queues, info.max_tx_queues);

	*setup = (struct device_setup){
		.id = setup->id,
		.queue_count = SMALLER(device->port->queue_count, most_queues),
		.driver = info.driver_name,
		.has_remote_rings =
			device->nic.node != ANY_NODE && !has_memory_on(device->nic.node),
	};
	pthread_mutex_lock(&probe_lock);
	result = start_as_best_it_can(device, &info);
	pthread_mutex_unlock(&probe_lock);
	if (result < 0)
		return fail_in_dpdk(device, "start the device", result,
				    "check mtu, queue-size and its arguments", error);
	/* Virtual devices lack this, and pass every frame anyway. */
	result = rte_eth_promiscuous_enable(setup->id);
	setup->filters_addresses = result < 0 && (*device->address || result != -ENOTSUP);
	setup->sends_pause = !turn_pause_off(setup->id);
	steering_install(setup);
	return true;
}
