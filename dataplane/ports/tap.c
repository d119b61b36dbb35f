/* A TAP interface of our own making. Whoever uses the kernel's end is the neighbour. */
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include <rte_ether.h>

#include "dataplane/ports/interface.h"

struct tap {
	struct mac mac; /* of our end; the kernel's end has its own */
};

static bool tap_open(struct port *port, struct error *error)
{
	struct tap *tap = port->state = must_calloc(1, sizeof(*tap));
	bool existed = if_nametoindex(port->device) != 0; /* persistent, and set up by its owner */

	port->queue_count = 1;
	rte_eth_random_addr(tap->mac.bytes);
	port->fd = interface_create(port->device, IFF_TAP, error);
	return port->fd >= 0 &&
	       (existed || interface_configure(port->device, port->link.mtu, error));
}

static struct port_link tap_read_link(struct port *port)
{
	struct port_link link = port->link;
	struct ifreq request;

	/* Ask the fd for the name, which may have changed. */
	link.up = ioctl(port->fd, TUNGETIFF, &request) == 0;
	/* An interface that was moved to another namespace is out of sight, but it still works. */
	if (link.up && if_nametoindex(request.ifr_name))
		link = interface_read_link(if_nametoindex(request.ifr_name), link);
	link.mac = ((struct tap *)port->state)->mac;
	return link;
}

static uint16_t tap_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t count)
{
	uint16_t received = 0;

	for (; received < count; received++) {
		struct rte_mbuf *frame = rte_pktmbuf_alloc(port->pool);
		ssize_t length =
			frame ? read(port->fd, frame_bytes(frame), port_frame_room(port)) : -1;

		if (length <= 0) {
			rte_pktmbuf_free(frame);
			break;
		}
		frame_set_length(frame, SMALLER(length, port_frame_room(port)));
		frames[received] = frame;
	}
	return received;
}

static uint16_t tap_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count)
{
	uint16_t sent = 0;

	while (sent < count &&
	       write(port->fd, frame_bytes(frames[sent]), frames[sent]->data_len) > 0)
		sent++;
	rte_pktmbuf_free_bulk(frames, sent);
	return sent;
}

const struct port_driver tap_driver = {
	.name = "tap",
	.example = "gsr0",
	.check = interface_check_name,
	.open = tap_open,
	.read_link = tap_read_link,
	.receive = tap_receive,
	.transmit = tap_transmit,
};
