/*
 * An interface through AF_XDP: a socket on each of its receive queues, since any may get our
 * frames. Our queue q reads sockets q, q + queue_count and so on, and sends on the first of them.
 */
#include <net/if.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/ports/af_xdp/program.h"
#include "dataplane/ports/af_xdp/socket.h"
#include "dataplane/ports/interface.h"

/* A slot is at most a page, and begins with the kernel's headroom. */
enum { SMALL_SLOT = 2048, LARGE_SLOT = 4096, SLOT_OVERHEAD = 256 + ETHERNET_HEADER_SIZE };

struct af_xdp {
	struct xdp_program program;
	int promiscuity; /* a packet socket that only holds the interface in that mode */
	uint32_t slot_size;
	uint64_t missed_before; /* by earlier sockets of this port */
	unsigned socket_count;
	struct xdp_socket sockets[];
};

/* Several sockets are slept on through one epoll descriptor. */
static bool make_waitable(struct port *port, const struct af_xdp *xdp, unsigned queue)
{
	if (queue + port->queue_count >= xdp->socket_count) {
		port->fds[queue] = dup(xsk_socket__fd(xdp->sockets[queue].socket));
		return port->fds[queue] >= 0;
	}
	port->fds[queue] = epoll_create1(EPOLL_CLOEXEC);
	for (unsigned i = queue; i < xdp->socket_count; i += port->queue_count)
		if (epoll_ctl(port->fds[queue], EPOLL_CTL_ADD,
			      xsk_socket__fd(xdp->sockets[i].socket),
			      &(struct epoll_event){.events = EPOLLIN}) < 0)
			return false;
	return true;
}

static bool af_xdp_open(struct port *port, struct error *error)
{
	unsigned count = interface_queue_count(port->device);
	struct af_xdp *xdp = port->state =
		must_calloc(1, sizeof(*xdp) + count * sizeof(struct xdp_socket));

	xdp->promiscuity = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (xdp->promiscuity < 0 || !interface_hold_promiscuous(xdp->promiscuity, port->ifindex))
		return interface_fail("make the interface promiscuous", "CAP_NET_RAW", error);
	if (port->link.mtu > LARGE_SLOT - SLOT_OVERHEAD)
		return FAIL(error,
			    "MTU %u is more than AF_XDP carries here; lower it to %d or use "
			    "af_packet:%s",
			    port->link.mtu, LARGE_SLOT - SLOT_OVERHEAD, port->device);
	xdp->slot_size = port->link.mtu > SMALL_SLOT - SLOT_OVERHEAD ? LARGE_SLOT : SMALL_SLOT;
	port->most_mtu = SMALLER(port->most_mtu, xdp->slot_size - SLOT_OVERHEAD);
	xdp->missed_before = port->missed;
	if (!xdp_program_attach(&xdp->program, port, count, error))
		return false;
	port->mode = xdp->program.native ? "native" : "generic";
	for (unsigned i = 0; i < count; i++) {
		if (!xdp_socket_open(&xdp->sockets[i], port, i, xdp->slot_size, error))
			return false;
		xdp->socket_count++;
		if (!xdp_program_add_socket(&xdp->program, i,
					    xsk_socket__fd(xdp->sockets[i].socket), error))
			return false;
	}
	port->queue_count = SMALLER(port->queue_count, count);
	for (unsigned queue = 0; queue < port->queue_count; queue++)
		if (!make_waitable(port, xdp, queue))
			return FAIL(error, "cannot wait on its sockets: %s", strerror(errno));
	return true;
}

static void af_xdp_close(struct port *port)
{
	struct af_xdp *xdp = port->state;

	xdp_program_detach(&xdp->program);
	for (unsigned i = 0; i < xdp->socket_count; i++)
		xdp_socket_close(&xdp->sockets[i]);
	if (xdp->promiscuity >= 0)
		close(xdp->promiscuity);
}

static void af_xdp_count_missed(struct port *port)
{
	const struct af_xdp *xdp = port->state;

	port->missed = xdp->missed_before;
	for (unsigned i = 0; i < xdp->socket_count; i++)
		port->missed += xdp_socket_missed(&xdp->sockets[i]);
}

/* Each socket gets a share of the burst, so that a busy one cannot starve the others. */
static uint16_t af_xdp_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			       uint16_t count)
{
	struct af_xdp *xdp = port->state;
	unsigned later = (xdp->socket_count - queue - 1) / port->queue_count;
	uint16_t received = 0;

	for (unsigned i = queue; i < xdp->socket_count && received < count;
	     i += port->queue_count, later--)
		received += xdp_socket_receive(
			&xdp->sockets[i], port->pools[queue], frames + received,
			LARGER(count - received - (int)SMALLER(later, BURST / 2), 1));
	return received;
}

static uint16_t af_xdp_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				uint16_t count)
{
	return xdp_socket_transmit(&((struct af_xdp *)port->state)->sockets[queue], frames, count);
}

const struct port_driver af_xdp_driver = {
	.name = "af_xdp",
	.example = "eth0",
	.check = interface_check_name,
	.inspect = interface_inspect,
	.open = af_xdp_open,
	.close = af_xdp_close,
	.is_lost = interface_is_gone,
	.read_link = interface_port_link,
	.count_missed = af_xdp_count_missed,
	.receive = af_xdp_receive,
	.transmit = af_xdp_transmit,
};
