/*
 * A device that DPDK drives. Any call to its driver but a burst can block for seconds, so a thread
 * of the device's own makes them all: it starts the device, reads its link and statistics, and
 * gives it up and takes it again. The port's owner, which is gsrd's control thread or gsr-pktgen's
 * polling thread, reads only what that thread has left in `shared`.
 *
 *   STARTING -> READY -> RUNNING -> LOST -> RELEASED -> READY ...
 *
 * The owner moves it to RUNNING, and to RELEASED once no burst is under way. The thread makes the
 * other moves, and may go from READY straight to LOST.
 */
#pragma once

#include <pthread.h>

#include <rte_spinlock.h>

#include "dataplane/ports/driver.h"
#include "dataplane/ports/ethdev/pci.h"
#include <rte_ethdev.h>

enum device_phase {
	DEVICE_STARTING,
	DEVICE_FAILED, /* to start the first time */
	DEVICE_READY,
	DEVICE_RUNNING,
	DEVICE_LOST,
	DEVICE_RELEASED,
};

/* The gravest last. */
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
	const struct port *port;	/* for its settings and pools, which never change */
	char address[PCI_PRI_STR_SIZE]; /* empty unless it is a PCI device */
	uint16_t mtu, queues_wanted;

	/* The thread's own. */
	char *devargs;
	struct pci_nic nic;
	int lock_fd;
	struct rte_device *probed; /* NULL unless DPDK has it */
	struct device_setup setup;
	struct input_losses last_reading;

	pthread_t thread;
	bool has_thread;
	int event_fd; /* the thread signals the owner here */
	pthread_mutex_t lock;
	pthread_cond_t changed;
	struct {
		enum device_phase phase;
		enum device_fault fault;
		bool stopping, link_event;
		struct device_setup setup; /* from READY on */
		struct mac mac;
		bool up;
		uint32_t speed;		    /* Mbit/s, or 0 */
		struct input_losses losses; /* since the port was opened */
		unsigned readings_asked, readings_done;
		struct error failure; /* why it is FAILED, or stays RELEASED */
		bool is_failure_new;
	} shared;

	rte_spinlock_t interrupt_lock; /* drivers keep one mask for all queues */
	bool has_queue_interrupts;     /* the workers' copy */
	struct queue_interrupt interrupts[MAX_WORKERS];
};

static inline void device_lock(struct eth_device *device)
{
	pthread_mutex_lock(&device->lock);
}

static inline void device_unlock(struct eth_device *device)
{
	pthread_mutex_unlock(&device->lock);
}

/* After a change to `shared` that the other side may be waiting for. */
static inline void device_unlock_and_wake(struct eth_device *device)
{
	pthread_cond_broadcast(&device->changed);
	pthread_mutex_unlock(&device->lock);
}

/* From any thread. */
static inline void device_report_fault(struct eth_device *device, enum device_fault fault)
{
	device_lock(device);
	device->shared.fault = LARGER(device->shared.fault, fault);
	device_unlock_and_wake(device);
}

/* thread.c: the thread that makes a device's slow calls. See device.h. */

/* Returns once the device is READY, or has failed. */
bool device_thread_start(struct eth_device *device, struct error *error);

/* Returns once the device is given up. */
void device_thread_stop(struct eth_device *device);

/* setup.c: taking a device and giving it up. These run on the device's thread. */

/* Has DPDK find the device and its driver. Sets setup.id. */
bool device_probe(struct eth_device *device, struct error *error);

/* Sets the queues up and starts it. Once it has had queues, it must get as many again. */
bool device_start(struct eth_device *device, struct error *error);

/* Undoes as much of both as was done. */
void device_remove(struct eth_device *device);

/* events.c: passes what DPDK reports on its interrupt thread to each device's own thread. */

/* Once it is probed. */
void events_subscribe(struct eth_device *device);

/* After this, no callback touches the device. */
void events_unsubscribe(struct eth_device *device);

/*
 * steering.c: spreading DATA over a NIC's receive queues by destination. RSS ignores our EtherType.
 */

/* On a started device. Sets is_steered, or else why_unsteered and leaves no rule behind. */
void steering_install(struct device_setup *setup);

/* interrupts.c: a device's interrupts: which to ask for, and how a worker sleeps on a queue's. */

/* On the device's thread, before it starts and after. */
struct rte_eth_intr_conf interrupts_wanted(const struct eth_device *device,
					   const struct rte_eth_dev_info *info);
bool interrupts_attach(struct eth_device *device);

/* On the queue's worker. */
enum sleep_limit interrupts_prepare_to_sleep(struct port *port, uint16_t queue);
void interrupts_resume(struct port *port, uint16_t queue, bool slept_on_frames);
