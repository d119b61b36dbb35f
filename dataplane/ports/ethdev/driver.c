/* Ports that DPDK drives: PCI devices, and any other driver by its device arguments. */
#include <fcntl.h>
#include <unistd.h>

#include "common/text/log.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/ethdev/device.h"

enum {
	FEWEST_DESCRIPTORS = 512, /* some drivers raise a shorter ring to this */
	LINK_POLL_MS = 50,	  /* without a link interrupt */
	STATISTICS_MS = 250,
	UNPLUG_MS = 500, /* for the kernel to remove a device, before we may take it again */
};

static bool pci_check(const char *device, struct error *error)
{
	char address[PCI_PRI_STR_SIZE];

	return pci_parse_address(device, address) ||
	       FAIL(error, "\"%.60s\" is not a PCI address such as 0000:3b:00.0", device);
}

static const char *arguments_of(const char *devargs)
{
	return devargs + strcspn(devargs, ",");
}

/* A representor is a port of its own, on its parent's address. */
static bool ethdev_is_same_device(const char *one, const char *other)
{
	char one_address[PCI_PRI_STR_SIZE], other_address[PCI_PRI_STR_SIZE];
	const size_t length = arguments_of(one) - one;

	if (strstr(one, "representor=") || strstr(other, "representor=") ||
	    memchr(one, '=', length))
		return false;
	if (pci_parse_address(one, one_address) && pci_parse_address(other, other_address))
		return strcmp(one_address, other_address) == 0;
	return other + length == arguments_of(other) && memcmp(one, other, length) == 0;
}

static bool ethdev_inspect(struct port *port, struct error *error)
{
	struct pci_nic nic;

	port->is_pci = pci_parse_address(port->device, nic.address);
	if (!port->is_pci)
		return true;
	port->is_missing = !pci_is_present(nic.address);
	if (!pci_examine(&nic, error))
		return false;
	port->node = nic.node;
	port->needs_physical_addresses = nic.binding == PCI_UIO || nic.binding == PCI_VFIO_NO_IOMMU;
	return true;
}

/* A transmit ring and a receive ring. vmxnet3 has a second receive ring. */
static unsigned ethdev_buffers_held(const struct port *port, unsigned queues)
{
	return queues * (port->is_pci ? 3 * LARGER(port->queue_size, FEWEST_DESCRIPTORS)
				      : 2 * port->queue_size);
}

static void log_setup(const struct port *port, const struct device_setup *setup, struct mac mac)
{
	char text[MAC_TEXT_SIZE];

	if (setup->filters_addresses)
		log_warning("port %s cannot be promiscuous, so it receives only broadcasts and "
			    "frames for %s; give senders that address, as with gsr-pktgen --mac",
			    port->name, mac_format(mac, text));
	if (setup->sends_pause)
		log_warning("port %s cannot turn PAUSE frames off, so overload may show as delay "
			    "instead of loss",
			    port->name);
	if (setup->has_remote_rings)
		log_warning("port %s is on NUMA node %d, which has no free huge pages, so its "
			    "rings are on another; reserve some there",
			    port->name, port->node);
	if (setup->is_steered)
		log_info("port %s spreads DATA over %u queues by destination", port->name,
			 setup->queue_count);
	else if (port->queue_count > 1)
		log_info("port %s receives on one queue: %s", port->name, setup->why_unsteered);
}

/* Fills the port in from its started device. */
static void adopt(struct port *port)
{
	static const char *const interrupts[2][2] = {{"none", "receive"}, {"link", "link,receive"}};
	struct eth_device *device = port->state;
	const struct device_setup *setup = &device->setup;

	port->ethdev = setup->id;
	port->queue_count = setup->queue_count;
	port->may_chain = device->mtu > RTE_ETHER_MTU;
	port->check_interval_ms = setup->has_link_interrupt ? STATISTICS_MS : LINK_POLL_MS;
	port->mode = setup->driver;
	port->is_steered = setup->is_steered;
	device->has_queue_interrupts = setup->has_queue_interrupts;
	for (uint16_t queue = 0; device->has_queue_interrupts && queue < setup->queue_count;
	     queue++) {
		if (port->fds[queue] < 0)
			port->fds[queue] =
				fcntl(device->interrupts[queue].epoll_fd, F_DUPFD_CLOEXEC, 0);
		device->has_queue_interrupts = port->fds[queue] >= 0;
	}
	port->interrupts = interrupts[setup->has_link_interrupt][device->has_queue_interrupts];
}

static struct eth_device *create_device(const struct port *port)
{
	struct eth_device *device =
		must_have(aligned_alloc(alignof(struct eth_device), sizeof(*device)));

	*device = (struct eth_device){
		.port = port,
		.mtu = port->link.mtu,
		.nic.node = ANY_NODE,
		.lock_fd = -1,
	};
	for (size_t queue = 0; queue < ARRAY_SIZE(device->interrupts); queue++)
		device->interrupts[queue].epoll_fd = -1;
	/* DPDK finds a PCI device only by its address in full. */
	const bool is_pci = pci_parse_address(port->device, device->address);

	memcpy(device->nic.address, device->address, sizeof(device->address));
	if (asprintf(&device->devargs, "%s%s", is_pci ? device->address : "",
		     is_pci ? arguments_of(port->device) : port->device) < 0)
		must_have(NULL);
	return device;
}

static struct mac read_mac(const struct eth_device *device)
{
	struct rte_ether_addr address;
	struct mac mac = {0};

	if (rte_eth_macaddr_get(device->setup.id, &address) == 0)
		memcpy(mac.bytes, address.addr_bytes, sizeof(mac.bytes));
	return mac;
}

/* A device's counters start again when it is reset. */
static uint64_t growth(uint64_t before, uint64_t now)
{
	return now >= before ? now - before : now;
}

/* Returns what the device has lost since the last reading. */
static struct input_losses read_losses(struct eth_device *device)
{
	const struct input_losses before = device->last_reading;
	struct rte_eth_stats stats;

	if (rte_eth_stats_get(device->setup.id, &stats) < 0)
		return (struct input_losses){0};
	device->last_reading = (struct input_losses){stats.imissed, stats.ierrors};
	return (struct input_losses){growth(before.missed, stats.imissed),
				     growth(before.bad_frames, stats.ierrors)};
}

/* Frames from before the flow rules were installed are on queue 0, and could be overtaken. */
static void discard_unsteered_frames(struct eth_device *device)
{
	struct rte_mbuf *frames[BURST];
	uint64_t discarded = 0;

	for (uint16_t count; device->setup.is_steered && discarded < device->port->queue_size &&
			     (count = rte_eth_rx_burst(device->setup.id, 0, frames, BURST)) > 0;
	     discarded += count)
		rte_pktmbuf_free_bulk(frames, count);
	device->missed += discarded;
}

static void give_up(struct eth_device *device)
{
	device_events_unsubscribe(device);
	device_remove(device);
}

static bool ethdev_open(struct port *port, struct error *error)
{
	struct eth_device *device = port->state = port->state ? port->state : create_device(port);

	device->fault = FAULT_NONE;
	if (!device->probed && device_probe(device, error))
		device_events_subscribe(device);
	if (!device->probed || !device_start(device, error)) {
		give_up(device);
		return false;
	}
	discard_unsteered_frames(device);
	read_losses(device); /* What it lost before now was not ours. */
	log_setup(port, &device->setup, read_mac(device));
	adopt(port);
	return true;
}

static void ethdev_release(struct port *port)
{
	static const char *const faults[] = {
		[FAULT_STUCK] = "has sent nothing for 5 s, though it has carrier; resetting it",
		[FAULT_RESET] = "asks for a reset; resetting it",
		[FAULT_BROKEN] = "has failed; starting it afresh",
		[FAULT_REMOVED] = "is being unplugged or unbound; releasing it until it returns",
	};
	struct eth_device *device = port->state;
	const enum device_fault fault = device->probed ? device->fault : FAULT_NONE;

	if (fault != FAULT_NONE)
		log_warning("port %s %s", port->name, faults[fault]);
	if ((fault == FAULT_STUCK || fault == FAULT_RESET) &&
	    rte_eth_dev_reset(device->setup.id) == 0)
		return;
	give_up(device);
	if (fault == FAULT_REMOVED)
		usleep(UNPLUG_MS * 1000);
}

static void ethdev_close(struct port *port)
{
	struct eth_device *device = port->state;

	give_up(device);
	for (size_t queue = 0; queue < ARRAY_SIZE(device->interrupts); queue++)
		if (device->interrupts[queue].epoll_fd >= 0)
			close(device->interrupts[queue].epoll_fd);
	free(device->devargs);
}

static bool ethdev_is_lost(struct port *port)
{
	return ((struct eth_device *)port->state)->fault != FAULT_NONE;
}

static void ethdev_reset(struct port *port)
{
	device_report_fault(port->state, FAULT_STUCK);
}

/* It reads the statistics too, because count_missed may not block. */
static struct port_link ethdev_read_link(struct port *port)
{
	struct eth_device *device = port->state;
	struct rte_eth_link link;

	/* Only vfio asks for a device back. */
	if (*device->address && device->nic.binding != PCI_VFIO && !pci_is_bound(device->address))
		device_report_fault(device, FAULT_REMOVED);
	if (ethdev_is_lost(port))
		return port->link;
	const struct input_losses more = read_losses(device);
	const bool up = rte_eth_link_get_nowait(device->setup.id, &link) == 0 && link.link_status;

	device->missed += more.missed;
	device->bad_frames += more.bad_frames;
	device->speed = up && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN ? link.link_speed : 0;
	return (struct port_link){read_mac(device), device->mtu, up};
}

/* A virtual driver makes its speed up. */
static uint32_t ethdev_read_speed(struct port *port)
{
	return port->is_pci ? ((struct eth_device *)port->state)->speed : 0;
}

static void ethdev_count_missed(struct port *port)
{
	const struct eth_device *device = port->state;

	port->losses = (struct input_losses){device->missed, device->bad_frames};
}

#define ETHDEV_OPERATIONS                                                                    \
	.uses_dpdk_memory = true, .is_same_device = ethdev_is_same_device,                   \
	.inspect = ethdev_inspect, .open = ethdev_open, .close = ethdev_close,               \
	.is_lost = ethdev_is_lost, .release = ethdev_release, .read_link = ethdev_read_link, \
	.read_speed = ethdev_read_speed, .reset = ethdev_reset,                              \
	.count_missed = ethdev_count_missed, .buffers_held = ethdev_buffers_held,            \
	.prepare_to_sleep = interrupts_prepare_to_sleep, .resume = interrupts_resume

const struct port_driver pci_driver = {
	.name = "pci", .example = "0000:3b:00.0", .check = pci_check, ETHDEV_OPERATIONS};
const struct port_driver dpdk_driver = {.name = "dpdk", .example = "net_null0", ETHDEV_OPERATIONS};
