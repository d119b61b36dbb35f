/* Ports that DPDK drives: PCI devices, and any other driver by its device arguments. */
#include <fcntl.h>
#include <sys/eventfd.h>

#include <rte_timer.h>

#include "common/text/log.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/ethdev/device.h"

enum { FEWEST_DESCRIPTORS = 512 }; /* some drivers raise a shorter ring to this */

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
	const struct eth_device *device = port->state;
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
	else if (device->queues_wanted > 1)
		log_info("port %s receives on one queue: %s", port->name, setup->why_unsteered);
}

/* Takes over a device that is READY, with the lock held. No worker is using the port. */
static void adopt(struct port *port)
{
	static const char *const interrupts[2][2] = {{"none", "receive"}, {"link", "link,receive"}};
	struct eth_device *device = port->state;
	const struct device_setup *setup = &device->shared.setup;

	port->ethdev = setup->id;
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
	device->shared.phase = DEVICE_RUNNING;
	log_setup(port, setup, device->shared.mac);
}

static struct eth_device *create_device(const struct port *port)
{
	struct eth_device *device =
		must_have(aligned_alloc(alignof(struct eth_device), sizeof(*device)));

	*device = (struct eth_device){
		.port = port,
		.mtu = port->link.mtu,
		.queues_wanted = port->queue_count,
		.nic.node = ANY_NODE,
		.lock_fd = -1,
		.event_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.changed = PTHREAD_COND_INITIALIZER,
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

static bool ethdev_open(struct port *port, struct error *error)
{
	struct eth_device *device = port->state = create_device(port);

	if (device->event_fd < 0)
		return FAIL(error, "cannot create an eventfd: %s; raise the limit on open files",
			    strerror(errno));
	if (!device_thread_start(device, error))
		return false;
	port_watch(port, device->event_fd);
	port->may_chain = device->mtu > RTE_ETHER_MTU;
	device_lock(device);
	port->ethdev = device->shared.setup.id;
	port->queue_count = device->shared.setup.queue_count;
	if (device->shared.phase == DEVICE_READY) /* or it is lost already */
		adopt(port);
	device_unlock(device);
	return true;
}

static void ethdev_close(struct port *port)
{
	struct eth_device *device = port->state;

	device_thread_stop(device);
	for (size_t queue = 0; queue < ARRAY_SIZE(device->interrupts); queue++)
		if (device->interrupts[queue].epoll_fd >= 0)
			close(device->interrupts[queue].epoll_fd);
	if (device->event_fd >= 0)
		close(device->event_fd);
	free(device->devargs);
}

static bool ethdev_is_lost(struct port *port)
{
	struct eth_device *device = port->state;

	device_lock(device);
	const bool is_lost = device->shared.phase != DEVICE_RUNNING;

	device_unlock(device);
	return is_lost;
}

static bool ethdev_reopen(struct port *port)
{
	static const char *const faults[] = {
		[FAULT_STUCK] = "has sent nothing for 5 s, though it has carrier; resetting it",
		[FAULT_RESET] = "asks for a reset; resetting it",
		[FAULT_BROKEN] = "has failed; starting it afresh",
		[FAULT_REMOVED] = "is being unplugged or unbound; releasing it until it returns",
	};
	struct eth_device *device = port->state;

	device_lock(device);
	const enum device_phase phase = device->shared.phase;

	if (device->shared.is_failure_new && phase == DEVICE_RELEASED)
		log_warning("port %s stays down: %s", port->name, device->shared.failure.text);
	device->shared.is_failure_new = false;
	if (phase == DEVICE_READY)
		adopt(port);
	if (phase != DEVICE_LOST) {
		device_unlock(device);
		return phase == DEVICE_READY;
	}
	log_warning("port %s %s", port->name, faults[device->shared.fault]);
	device->shared.phase = DEVICE_RELEASED;
	device_unlock_and_wake(device);
	return false;
}

static void ethdev_reset(struct port *port)
{
	device_report_fault(port->state, FAULT_STUCK);
}

static struct port_link ethdev_read_link(struct port *port)
{
	struct eth_device *device = port->state;

	/* ENA's watchdog is a timer that only DPDK's main lcore, the owner's thread, can run. */
	if (rte_lcore_id() < RTE_MAX_LCORE)
		rte_timer_manage();
	device_lock(device);
	const struct port_link link = {device->shared.mac, device->mtu, device->shared.up};

	device_unlock(device);
	return link;
}

/* A virtual driver makes its speed up. */
static uint32_t ethdev_read_speed(struct port *port)
{
	struct eth_device *device = port->state;

	device_lock(device);
	const uint32_t speed = port->is_pci ? device->shared.speed : 0;

	device_unlock(device);
	return speed;
}

static void ethdev_count_missed(struct port *port)
{
	struct eth_device *device = port->state;

	device_lock(device);
	port->losses = device->shared.losses;
	device->shared.readings_asked++;
	device_unlock_and_wake(device);
}

static bool ethdev_is_counting(struct port *port)
{
	struct eth_device *device = port->state;

	device_lock(device);
	const bool is_counting = device->shared.phase == DEVICE_RUNNING &&
				 device->shared.readings_asked != device->shared.readings_done;

	port->losses = device->shared.losses;
	device_unlock(device);
	return is_counting;
}

#define ETHDEV_OPERATIONS                                                                     \
	.uses_dpdk_memory = true, .is_same_device = ethdev_is_same_device,                    \
	.inspect = ethdev_inspect, .open = ethdev_open, .close = ethdev_close,                \
	.is_lost = ethdev_is_lost, .reopen = ethdev_reopen, .read_link = ethdev_read_link,    \
	.read_speed = ethdev_read_speed, .reset = ethdev_reset,                               \
	.count_missed = ethdev_count_missed, .is_counting = ethdev_is_counting,               \
	.buffers_held = ethdev_buffers_held, .prepare_to_sleep = interrupts_prepare_to_sleep, \
	.resume = interrupts_resume

const struct port_driver pci_driver = {
	.name = "pci", .example = "0000:3b:00.0", .check = pci_check, ETHDEV_OPERATIONS};
const struct port_driver dpdk_driver = {.name = "dpdk", .example = "net_null0", ETHDEV_OPERATIONS};
