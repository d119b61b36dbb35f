/* Ports that DPDK drives: PCI devices, and any other driver by its device arguments. */
#include <unistd.h>

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_pci.h>

#include "dataplane/manage/eal.h"
#include "dataplane/ports/port.h"

static bool parse_pci_address(const char *device, struct rte_pci_addr *address)
{
	char text[32];

	snprintf(text, sizeof(text), "%.*s", (int)strcspn(device, ","), device);
	return rte_pci_addr_parse(text, address) == 0;
}

static bool pci_check(const char *device, struct error *error)
{
	struct rte_pci_addr address;

	return parse_pci_address(device, &address) ||
	       FAIL(error, "\"%.60s\" is not a PCI address such as 0000:3b:00.0", device);
}

static bool ethdev_inspect(struct port *port, struct error *error)
{
	struct rte_pci_addr address;
	char name[PCI_PRI_STR_SIZE], path[64];

	port->is_pci = parse_pci_address(port->device, &address);
	if (!port->is_pci)
		return true;
	rte_pci_device_name(&address, name, sizeof(name));
	snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s", name);
	return access(path, F_OK) == 0 ||
	       FAIL(error,
		    "no such PCI device; see \"dpdk-devbind.py --status\" for the addresses");
}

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

static int configure(struct port *port, uint16_t id)
{
	struct rte_eth_conf conf = {.rxmode.mtu = port->link.mtu};
	uint16_t rx_size = port->queue_size, tx_size = port->queue_size;
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(id, &info);

	if (result < 0)
		return result;
	port->queue_count =
		SMALLER(port->queue_count, SMALLER(info.max_rx_queues, info.max_tx_queues));
	result = rte_eth_dev_configure(id, port->queue_count, port->queue_count, &conf);
	if (result == 0)
		result = rte_eth_dev_adjust_nb_rx_tx_desc(id, &rx_size, &tx_size);
	for (uint16_t queue = 0; result == 0 && queue < port->queue_count; queue++) {
		result = rte_eth_rx_queue_setup(id, queue, rx_size, SOCKET_ID_ANY, NULL,
						port->pools[queue]);
		if (result == 0)
			result = rte_eth_tx_queue_setup(id, queue, tx_size, SOCKET_ID_ANY, NULL);
	}
	return result;
}

/* Finds or creates the device and sets its queues up, without starting it. */
static bool ethdev_attach(struct port *port, const char *devargs, struct error *error)
{
	port->ethdev = find_port(devargs);
	if (port->ethdev == RTE_MAX_ETHPORTS && !port->is_pci) {
		eal_complaint(0);
		int result = rte_dev_probe(devargs);

		if (result < 0)
			return FAIL(
				error,
				"DPDK cannot create the device (%s); check the driver's name and "
				"arguments",
				eal_complaint(result));
		port->ethdev = find_port(devargs);
	}
	if (port->ethdev == RTE_MAX_ETHPORTS)
		return FAIL(error, "DPDK finds no network device there; %s",
			    port->is_pci ? "run as root, and bind it with \"dpdk-devbind.py "
					   "--bind=vfio-pci\""
					 : "name a net_ driver");
	int result = configure(port, port->ethdev);

	return result == 0 ||
	       FAIL(error, "DPDK cannot set the device up (%s); check mtu and queue-size",
		    eal_complaint(result));
}

static bool ethdev_open(struct port *port, struct error *error)
{
	if (!ethdev_attach(port, port->device, error))
		return false;
	int result = rte_eth_dev_start(port->ethdev);

	if (result < 0)
		return FAIL(error, "DPDK cannot start the device (%s); check its arguments",
			    eal_complaint(result));
	/* Virtual devices refuse this, and pass every frame anyway. */
	(void)rte_eth_promiscuous_enable(port->ethdev);
	return true;
}

static void ethdev_close(struct port *port)
{
	if (port->ethdev == RTE_MAX_ETHPORTS)
		return;
	(void)rte_eth_dev_stop(port->ethdev);
	rte_eth_dev_close(port->ethdev);
}

static struct port_link ethdev_read_link(struct port *port)
{
	struct port_link link = port->link;
	struct rte_ether_addr address;
	struct rte_eth_link state;

	link.up = rte_eth_link_get_nowait(port->ethdev, &state) == 0 && state.link_status;
	if (rte_eth_macaddr_get(port->ethdev, &address) == 0)
		memcpy(link.mac.bytes, address.addr_bytes, sizeof(link.mac.bytes));
	return link;
}

static void ethdev_count_missed(struct port *port)
{
	struct rte_eth_stats stats;

	if (rte_eth_stats_get(port->ethdev, &stats) == 0)
		port->missed = stats.imissed + stats.ierrors;
}

#define ETHDEV_OPERATIONS                                                         \
	.uses_dpdk_memory = true, .inspect = ethdev_inspect, .open = ethdev_open, \
	.close = ethdev_close, .read_link = ethdev_read_link, .count_missed = ethdev_count_missed

const struct port_driver pci_driver = {
	.name = "pci", .example = "0000:3b:00.0", .check = pci_check, ETHDEV_OPERATIONS};
const struct port_driver dpdk_driver = {.name = "dpdk", .example = "net_null0", ETHDEV_OPERATIONS};
