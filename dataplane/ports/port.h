/* A port of any kind, behind one small driver interface. */
#pragma once

#include <stdatomic.h>

#include <rte_mbuf.h>

#include "dataplane/dataplane.h"

/* The most frames that one receive call is asked for. Transmit calls may bring twice as many. */
enum {
	BURST = 64
};

struct port {
	const struct port_driver *driver;
	void *state; /* the driver's */
	atomic_bool up;
	uint16_t queue_count; /* each has a receive and a transmit side, and one user */
	struct rte_mempool *pool;
	int fd; /* readable when frames wait; -1 if the port can only be polled */

	const char *name;   /* "af_packet:eth0" */
	const char *device; /* "eth0" */
	uint16_t queue_size;
	bool is_pci;
	struct port_link link;
	uint64_t missed;
};

struct port_driver {
	const char *name;
	const char *example;
	bool uses_dpdk_device; /* so its queues hold buffers, and it may need DPDK's memory */

	/* Optional. Checks the form of the device's name, without touching anything. */
	bool (*check)(const char *device, struct error *error);
	/* Optional, before DPDK starts. Checks that the device is there, and may set link.mtu. */
	bool (*inspect)(struct port *port, struct error *error);
	/* May lower queue_count. If it fails, close() still follows. */
	bool (*open)(struct port *port, struct error *error);
	/* Optional. The fd and the state itself are released for it. */
	void (*close)(struct port *port);
	struct port_link (*read_link)(struct port *port);
	/* Optional. Brings port->missed up to date. */
	void (*count_missed)(struct port *port);

	/* Neither may block. Transmit takes over the frames that it counts, from the first on. */
	uint16_t (*receive)(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t count);
	uint16_t (*transmit)(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count);
};

extern const struct port_driver af_packet_driver, tap_driver, pci_driver, dpdk_driver;

/* The first step, before DPDK starts. */
bool port_inspect(struct port *port, const char *description, const struct dataplane_config *config,
		  struct error *error);
bool port_open(struct port *port, struct rte_mempool *pool, uint16_t queues, struct error *error);
void port_close(struct port *port);

/* Reads carrier, MTU and address again. Returns whether any changed. */
bool port_refresh_link(struct port *port);

/* How many of the pool's buffers it may keep in its queues. */
unsigned port_buffers_needed(const struct port *port, unsigned queues);

/* The buffer size for an MTU. It leaves room to tell that a frame was longer than the MTU. */
uint16_t frame_room_for(uint16_t mtu);

static inline uint16_t port_frame_room(const struct port *port)
{
	return rte_pktmbuf_data_room_size(port->pool) - RTE_PKTMBUF_HEADROOM;
}

static inline bool port_is_up(const struct port *port)
{
	return atomic_load_explicit(&port->up, memory_order_relaxed);
}

static inline uint8_t *frame_bytes(const struct rte_mbuf *frame)
{
	return rte_pktmbuf_mtod(frame, uint8_t *);
}

static inline void frame_set_length(struct rte_mbuf *frame, uint16_t length)
{
	frame->pkt_len = frame->data_len = length;
}
