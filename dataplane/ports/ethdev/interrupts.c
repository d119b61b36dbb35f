/*
 * As in Linux's NAPI, a worker arms a queue's interrupt, polls once more, and only then sleeps.
 * If it wakes to frames for which no interrupt came, it takes short naps until one does come.
 */
#include "dataplane/ports/ethdev/device.h"

#include <sys/epoll.h>

#include <rte_epoll.h>
#include <rte_interrupts.h>

struct rte_eth_intr_conf interrupts_wanted(const struct eth_device *device,
					   const struct rte_eth_dev_info *info)
{
	/*
	 * Once it is asked for a link interrupt, DPDK no longer reads the link from the device, so
	 * one that cannot come must not be asked for. uio has a single vector, and often none that
	 * works. The em driver sets up none of an 82574's vectors, and delays receive interrupts by
	 * 16 ms.
	 */
	const bool usable = !(*device->address && device->nic.binding == PCI_UIO) &&
			    strcmp(info->driver_name, "net_e1000_em") != 0;
	/*
	 * This driver reports link events even without the interrupt, but cannot read those of
	 * QEMU's model.
	 */
	const bool is_vmxnet3 = strcmp(info->driver_name, "net_vmxnet3") == 0;

	return (struct rte_eth_intr_conf){
		.lsc = usable && !is_vmxnet3 && *info->dev_flags & RTE_ETH_DEV_INTR_LSC,
		.rmv = usable && *info->dev_flags & RTE_ETH_DEV_INTR_RMV,
		.rxq = usable && device->port->wants_interrupts,
	};
}

bool interrupts_attach(struct eth_device *device)
{
	const uint16_t id = device->setup.id;

	for (uint16_t queue = 0; queue < device->setup.queue_count; queue++) {
		struct queue_interrupt *interrupt = &device->interrupts[queue];

		if (rte_eth_dev_rx_intr_enable(id, queue) < 0)
			return false;
		(void)rte_eth_dev_rx_intr_disable(id, queue);
		if (interrupt->epoll_fd < 0)
			interrupt->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
		if (interrupt->epoll_fd < 0 ||
		    rte_eth_dev_rx_intr_ctl_q(id, queue, interrupt->epoll_fd, RTE_INTR_EVENT_ADD,
					      NULL) < 0)
			return false;
		interrupt->is_armed = false;
		interrupt->is_trusted = true;
	}
	return true;
}

/* Through DPDK, which knows how to clear each kind of descriptor. */
static bool has_fired(struct queue_interrupt *interrupt)
{
	struct rte_epoll_event event;
	const bool fired = rte_epoll_wait(interrupt->epoll_fd, &event, 1, 0) > 0;

	interrupt->is_trusted |= fired;
	return fired;
}

static void set_armed(struct port *port, uint16_t queue, bool armed)
{
	struct eth_device *device = port->state;
	struct queue_interrupt *interrupt = &device->interrupts[queue];

	rte_spinlock_lock(&device->interrupt_lock);
	if (!armed)
		(void)rte_eth_dev_rx_intr_disable(port->ethdev, queue);
	else if (rte_eth_dev_rx_intr_enable(port->ethdev, queue) < 0)
		interrupt->is_trusted = false;
	rte_spinlock_unlock(&device->interrupt_lock);
	interrupt->is_armed = armed;
}

enum sleep_limit interrupts_prepare_to_sleep(struct port *port, uint16_t queue)
{
	struct eth_device *device = port->state;
	struct queue_interrupt *interrupt = &device->interrupts[queue];

	if (!device->has_queue_interrupts)
		return SLEEP_NAP;
	/* Most NICs mask an interrupt as it fires, so it is armed again. */
	if (interrupt->is_armed && has_fired(interrupt))
		set_armed(port, queue, false);
	if (interrupt->is_armed)
		return interrupt->is_trusted ? SLEEP_LONG : SLEEP_NAP;
	set_armed(port, queue, true);
	return SLEEP_NEVER;
}

void interrupts_resume(struct port *port, uint16_t queue, bool slept_on_frames)
{
	struct eth_device *device = port->state;
	struct queue_interrupt *interrupt = &device->interrupts[queue];

	if (!device->has_queue_interrupts || !interrupt->is_armed)
		return;
	if (!has_fired(interrupt) && slept_on_frames)
		interrupt->is_trusted = false;
	set_armed(port, queue, false);
}
