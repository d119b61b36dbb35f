/* A device that DPDK drives. The port's thread makes every call to its driver but the bursts. */
#pragma once

#include <sys/eventfd.h>

#include <rte_ethdev.h>
#include <rte_spinlock.h>

#include "dataplane/ports/driver.h"
#include "dataplane/ports/ethdev/pci.h"

/* The more serious ones come later. */
enum device_fault { FAULT_NONE, FAULT_STUCK, FAULT_RESET, FAULT_BROKEN, FAULT_REMOVED };

/* How the device came up. */
struct device_setup {
	uint16_t id; /* DPDK's */
	uint16_t queue_count;
	const char *driver;
	bool has_link_interrupt, has_queue_interrupts;
	bool is_steered;
	char why_unsteered[128];
	bool filters_addresses; /* it refused to be promiscuous */
	bool sends_pause;
	bool has_remote_rings; /* its node has no huge pages for them */
};

/* It belongs to the queue's worker, except while the port is detached. */
struct queue_interrupt {
	alignas(RTE_CACHE_LINE_SIZE) int epoll_fd; /* -1 until it is first needed */
	bool is_armed;
	bool is_trusted; /* it has not let the worker sleep on frames since it last fired */
};

struct eth_device {
	const struct port *port;
	char address[PCI_PRI_STR_SIZE]; /* empty unless it is a PCI device */
	uint16_t mtu;
	char *devargs;
	struct pci_nic nic;
	int lock_fd;
	struct rte_device *probed; /* NULL unless DPDK has it */
	struct device_setup setup;
	struct input_losses last_reading;

	/* Other threads use these too. */
	_Atomic enum device_fault fault;
	_Atomic uint32_t speed;		     /* Mbit/s, or 0 */
	_Atomic uint64_t missed, bad_frames; /* since the port was first opened */

	rte_spinlock_t interrupt_lock; /* drivers keep one mask for all queues */
	bool has_queue_interrupts;     /* the workers' copy */
	struct queue_interrupt interrupts[MAX_WORKERS];
};

/* From any thread. With FAULT_NONE, it only has the link read again. */
static inline void device_report_fault(struct eth_device *device, enum device_fault fault)
{
	for (enum device_fault known = device->fault;
	     known < fault && !atomic_compare_exchange_weak(&device->fault, &known, fault);)
		;
	eventfd_write(device->port->wake_fd, 1);
}

/* setup.c: taking a device and giving it up. */

/* Has DPDK find the device and its driver. Sets setup.id. */
bool device_probe(struct eth_device *device, struct error *error);

/* Sets the queues up and starts it. It may get fewer queues than the port asks for. */
bool device_start(struct eth_device *device, struct error *error);

/* Undoes as much of both as was done. */
void device_remove(struct eth_device *device);

/* events.c: passes what DPDK reports on its interrupt thread to each port's thread. */

/* Once it is probed. */
void device_events_subscribe(struct eth_device *device);

/* After this, no callback touches the device. */
void device_events_unsubscribe(struct eth_device *device);

/*
 * steering.c: spreading DATA over a NIC's receive queues by destination. RSS ignores our EtherType.
 */

/* On a started device. Sets is_steered, or else why_unsteered and leaves no rule behind. */
void steering_install(struct device_setup *setup);

/* interrupts.c: a device's interrupts: which to ask for, and how a worker sleeps on a queue's. */

/* Before the device starts, and after. */
struct rte_eth_intr_conf interrupts_wanted(const struct eth_device *device,
					   const struct rte_eth_dev_info *info);
bool interrupts_attach(struct eth_device *device);

/* On the queue's worker. */
enum sleep_limit interrupts_prepare_to_sleep(struct port *port, uint16_t queue);
void interrupts_resume(struct port *port, uint16_t queue, bool slept_on_frames);
