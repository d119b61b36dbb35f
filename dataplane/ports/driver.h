/* A port, and the interface that each kind of port implements. */
#pragma once

#include <stdatomic.h>
#include <sys/epoll.h>

#include "common/reconcile.h"
#include "dataplane/dataplane.h"
#include "dataplane/ports/frame.h"

/* Beyond the MTU: the Ethernet header, VLAN tags and checksum, and a driver's own header. */
enum { FRAME_SLACK = 128 };

enum port_access {
	PORT_DETACHED, /* it is closed or closing, so nobody may receive or transmit on it */
	PORT_DOWN,
	PORT_UP,
};

struct port {
	/* Any thread may read these two at any time. Workers read the rest only while it is
	 * attached. */
	_Atomic enum port_access access;
	_Atomic enum port_role role;
	const struct port_driver *driver;
	void *state;			 /* the driver's */
	_Atomic uint64_t own_mac;	 /* link.mac, for the workers */
	_Atomic uint16_t max_frame;	 /* link.mtu and the Ethernet header, likewise */
	uint16_t queue_count;		 /* each has a receive and a transmit side, and one user */
	_Atomic uint16_t sending_queues; /* those below it can send; memif may have fewer */
	uint16_t ethdev;		 /* DPDK's id for it, if DPDK drives it */
	bool may_chain;			 /* its NIC may split a long frame over several buffers */
	struct rte_mempool *pools[MAX_WORKERS]; /* by queue */
	int fds[MAX_WORKERS]; /* by queue: readable when frames wait; -1 if it can only be polled */

	const char *name;      /* "af_packet:eth0" */
	const char *device;    /* "eth0" */
	const char *mode;      /* NULL, or what the driver chose, such as "native" */
	const char *copy_mode; /* NULL, or for af_xdp "copy" or "zero-copy" */
	struct audit *audit;   /* lets an xdp port forward in the kernel; NULL outside gsrd */
	uint16_t number;       /* in gsrd */
	const char *obstacle;  /* NULL, or why only the workers can send to an xdp port */
	uint16_t queue_size;
	bool needs_exact_refusals; /* If set, a refused frame is reported as such only if the driver
				      knows which it was. */
	bool asks_for_all_queues;  /* as a memif client, unless its own option says otherwise */
	unsigned rx_queues;	   /* of an af_xdp interface, when it was last inspected */
	uint16_t min_queues;	   /* opening fails with fewer */
	bool wants_paged_buffers;  /* each within a page of its own */
	uint16_t device_queues;	   /* what status shows, if not 0 */
	int watch_fd, wake_fd;	   /* its thread's epoll set and eventfd */
	unsigned check_interval_ms; /* a driver may shorten it as it opens */
	unsigned ifindex;
	int node; /* its NIC's NUMA node, or ANY_NODE */
	bool is_pci, is_open;
	bool is_missing;	       /* its device was not there when it was last inspected */
	bool needs_physical_addresses; /* its NIC is not behind an IOMMU */
	bool wants_interrupts;	       /* its workers may sleep */
	bool is_steered;	       /* its NIC spreads DATA over the queues by destination */
	const char *interrupts;	       /* NULL, or those that an ethdev uses, for status */
	bool has_opened;	       /* at some time */
	bool is_dry_run;   /* it is inspected by the control thread, which must not block */
	bool is_taken;	   /* open() found that another gsr process receives all frames */
	uint16_t most_mtu; /* that its buffers allow; a driver may lower it as it opens */
	struct port_link link;
	struct reconciler reconciler;
	struct input_losses losses;
};

/* How long a queue's worker may sleep, the strictest first. */
enum sleep_limit {
	SLEEP_NEVER,
	SLEEP_NAP, /* nothing will wake it */
	SLEEP_BRIEFLY,
	SLEEP_LONG, /* an interrupt should wake it */
	SLEEP_UNTIL_WOKEN,
};

/*
 * Frames in a port's own memory, which saves gsr-pktgen a copy. Peek and reserve stop
 * at a frame that only receive or transmit can handle. If they find any, consume or commit must
 * follow.
 */
struct in_place_driver {
	unsigned (*peek)(struct port *port, uint16_t queue, struct frame_view *views,
			 unsigned count);
	void (*consume)(struct port *port, uint16_t queue, unsigned count);
	/* The longest frame for which reserve is sure to find a buffer, if any is free. */
	unsigned (*longest)(struct port *port);
	/* Finds room for each view's length. All that it finds must be committed. */
	unsigned (*reserve)(struct port *port, uint16_t queue, struct frame_view *views,
			    unsigned count);
	void (*commit)(struct port *port, uint16_t queue, unsigned count);
};

/* The steps from inspect to read_link run on the port's own thread, and may block. See life.h. */
struct port_driver {
	const char *name;
	const char *example;
	bool sends_from_any_thread; /* its transmit is only a system call */
	bool peer_sets_queues;	    /* so sending_queues changes, and can be as low as 1 */
	bool uses_dpdk_memory;	    /* its queues may need buffers that DPDK has allocated */

	/* Optional. Checks the form of the device's name, without touching anything. */
	bool (*check)(const char *device, struct error *error);
	/* Optional. Whether two names are one device's, though they differ. */
	bool (*is_same_device)(const char *one, const char *other);
	/* Optional, before DPDK starts. Checks that the device is there, and may set link.mtu. */
	bool (*inspect)(struct port *port, struct error *error);
	/* May lower queue_count. If it fails, close() or release() still follows. */
	bool (*open)(struct port *port, struct error *error);
	/* Optional. The fds are closed before it, and the state is freed after it. */
	void (*close)(struct port *port);
	/* Optional, instead of close() after a loss. The state and the fds stay for the next
	 * open(). */
	void (*release)(struct port *port);
	/* Optional. What it relies on in the kernel. Each check gets the port. */
	const struct expectation *expectations;
	/* Optional. Whether its peer or device has gone in a way that only reopening mends. */
	bool (*is_lost)(struct port *port);
	struct port_link (*read_link)(struct port *port);
	/* Optional. In Mbit/s; 0 unless a real link has told it. */
	uint32_t (*read_speed)(struct port *port);
	/* Optional. Has the device reset, for which it is lost for a while. */
	void (*reset)(struct port *port);
	/* Optional. Brings port->losses up to date, or as near as it can without waiting. */
	void (*count_missed)(struct port *port);
	/* Optional. GSR frames of a VLAN that it has left to the kernel. */
	uint64_t (*count_tagged)(const struct port *port);
	/* Optional. How many buffers it may lend to the kernel, and how many it has lent now. */
	unsigned (*buffers_held)(const struct port *port, unsigned queues);
	unsigned (*count_lent)(const struct port *port);

	/*
	 * Neither may block. Transmit takes over the frames that it counts, from the first on.
	 * Without them, DPDK's own are called on port->ethdev.
	 */
	uint16_t (*receive)(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t count);
	uint16_t (*transmit)(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count);
	/* Optional, on the queue's worker. Without it, the queue's fd needs no preparing. */
	enum sleep_limit (*prepare_to_sleep)(struct port *port, uint16_t queue);
	/*
	 * Optional, once that worker has work again. `slept_on_frames` says that it found frames on
	 * this queue as it woke.
	 */
	void (*resume)(struct port *port, uint16_t queue, bool slept_on_frames);
	const struct in_place_driver *in_place; /* or NULL */
};

extern const struct port_driver af_packet_driver, af_xdp_driver, xdp_driver, tap_driver,
	memif_driver, pci_driver, dpdk_driver;

/* Has the port checked whenever more arrives on this socket, until the socket is closed. */
static inline void port_watch(const struct port *port, int fd)
{
	/* If this fails, the periodic check makes up for it. */
	epoll_ctl(port->watch_fd, EPOLL_CTL_ADD, fd,
		  &(struct epoll_event){.events = EPOLLIN | EPOLLET});
}

static inline uint16_t port_frame_room(const struct port *port)
{
	return pool_frame_room(port->pools[0]);
}

/* Acquire: whoever sees an attached port also sees its driver's state. */
static inline enum port_access port_access(const struct port *port)
{
	return atomic_load_explicit(&port->access, memory_order_acquire);
}

static inline enum port_role port_role(const struct port *port)
{
	return atomic_load_explicit(&port->role, memory_order_relaxed);
}

static inline bool port_is_disabled(const struct port *port)
{
	return port_role(port) == PORT_DISABLED;
}
