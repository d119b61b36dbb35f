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
	int news_fd; /* the thread signals the owner here */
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
