/* A TAP interface of our own making. Whoever uses the kernel's end is the neighbour. */
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include <rte_ether.h>

#include "dataplane/platform/interface.h"
#include "dataplane/ports/driver.h"

struct tap {
	struct mac mac;		/* of our end; the kernel's end has its own */
	uint64_t missed_before; /* by earlier interfaces of this port */
	atomic_uint ifindex;	/* for tap_count_missed(), which the control thread calls too */
};

static bool tap_open(struct port *port, struct error *error)
{
	struct tap *tap = port->state = must_calloc(1, sizeof(*tap));
	bool existed = interface_index(port->device) != 0; /* persistent, and set up by its owner */

	port->queue_count = 1;
	tap->missed_before = port->losses.missed;
	rte_eth_random_addr(tap->mac.bytes);
	port->fds[0] = interface_create(port->device, IFF_TAP, error);
	return port->fds[0] >= 0 &&
	       (existed || interface_configure(port->device, port->link.mtu, error));
}

/* By its present name. It is 0 for one that was moved to another namespace, and still works. */
static unsigned find_index(const struct port *port)
{
	struct ifreq request = {0};

	return ioctl(port->fds[0], TUNGETIFF, &request) == 0 ? interface_index(request.ifr_name)
							     : 0;
}

static struct port_link tap_read_link(struct port *port)
{
	struct port_link link = port->link;
	const unsigned ifindex = find_index(port);

	((struct tap *)port->state)->ifindex = ifindex;
	if (ifindex)
		link = interface_read_link(ifindex, link);
	else
		link.up |= errno == ENODEV;
	link.mac = ((struct tap *)port->state)->mac;
	return link;
}

static enum finding check_existence(void *subject)
{
	return interface_is_attached(((const struct port *)subject)->fds[0]) ? AS_EXPECTED : LOST;
}

/* Its MTU and its being up are its user's to change, and are followed like any interface's. */
static const struct expectation expectations[] = {
	{"its interface was removed", check_existence},
	{0},
};

/* Counts what the kernel's end could not queue for us. */
static void tap_count_missed(struct port *port)
{
	const struct tap *tap = port->state;
	uint64_t count;

	if (interface_count_tx_dropped(tap->ifindex, &count))
		port->losses.missed = tap->missed_before + count;
}

static uint16_t tap_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t count)
{
	uint16_t received = 0;

	while (received < count && (frames[received] = frame_read(port->fds[0], port->pools[0], 0)))
		received++;
	return received;
}

static uint16_t tap_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count)
{
	uint16_t sent = 0;

	while (sent < count &&
	       write(port->fds[0], frame_bytes(frames[sent]), frames[sent]->data_len) > 0)
		sent++;
	rte_pktmbuf_free_bulk(frames, sent);
	return sent;
}

const struct port_driver tap_driver = {
	.name = "tap",
	.example = "gsr0",
	.sends_from_any_thread = true,
	.check = interface_check_name,
	.open = tap_open,
	.expectations = expectations,
	.read_link = tap_read_link,
	.count_missed = tap_count_missed,
	.receive = tap_receive,
	.transmit = tap_transmit,
};
