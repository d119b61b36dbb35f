/*
 * An interface through AF_XDP: a socket on each of its receive queues, since any may get our
 * frames. Our queue q reads sockets q, q + queue_count and so on, and sends on the first of them.
 * An xdp port is the same, but its program also forwards.
 */
#include <net/if.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/if_packet.h>

#include "dataplane/kernel/audit.h"
#include "dataplane/kernel/program.h"
#include "dataplane/kernel/redirect_target.h"
#include "dataplane/platform/ethtool.h"
#include "dataplane/ports/af_xdp/socket.h"
#include "dataplane/ports/on_interface.h"

/* A slot is at most a page, and begins with the kernel's headroom. */
enum { SMALL_SLOT = 2048, LARGE_SLOT = SMALL_PAGE, SLOT_OVERHEAD = 256 + ETHERNET_HEADER_SIZE };

struct af_xdp {
	struct xdp_program program;
	int promiscuity;	    /* a packet socket that reads nothing, and holds that mode */
	int feature_watch;	    /* of a port that forwards in the kernel, or -1 */
	enum finding tag_stripping; /* what came of turning it off */
	struct xdp_umem umem;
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

static uint32_t tx_slots_for(uint32_t rx_slots)
{
	return LARGER(rx_slots / 4, 4 * BURST);
}

/*
 * The kernel keeps a record of every buffer in the pool for each socket, so a NIC with many queues
 * must not make the pool large. It puts GSR frames in its first queue unless it is told otherwise.
 */
static uint32_t depth_of(unsigned socket, unsigned queues, uint32_t rx_slots)
{
	enum { DEEP_SOCKETS = 4, SHALLOW = 2 * BURST };

	return socket < LARGER(queues, DEEP_SOCKETS) ? rx_slots : SMALLER(rx_slots, SHALLOW);
}

static unsigned buffers_for(unsigned sockets, unsigned queues, uint32_t rx_slots)
{
	unsigned count = SMALLER(sockets, queues) * tx_slots_for(rx_slots);

	for (unsigned i = 0; i < sockets; i++)
		count += depth_of(i, queues, rx_slots);
	return count;
}

static unsigned af_xdp_buffers_held(const struct port *port, unsigned queues)
{
	return buffers_for(port->rx_queues, queues, port->queue_size);
}

static bool af_xdp_inspect(struct port *port, struct error *error)
{
	if (!interface_port_inspect(port, error))
		return false;
	if (!port->is_dry_run) {
		const unsigned queues = ethtool_queue_count(port->ifindex);

		port->rx_queues = LARGER(queues, 1);
		port->wants_paged_buffers = ethtool_has_device(port->ifindex);
	}
	return true;
}

static bool plan_umem(struct port *port, struct xdp_umem *umem, struct error *error)
{
	if (port->link.mtu > LARGE_SLOT - SLOT_OVERHEAD)
		return FAIL(error,
			    "MTU %u is more than AF_XDP carries here; lower it to %d or use "
			    "af_packet:%s",
			    port->link.mtu, LARGE_SLOT - SLOT_OVERHEAD, port->device);
	umem->zero_copy = xdp_umem_locate(umem, port->pools[0]);
	/*
	 * A NIC rounds a slot's room down, so with zero-copy a small one carries only 1,024 bytes.
	 */
	const uint32_t wanted = umem->zero_copy || port->link.mtu > SMALL_SLOT - SLOT_OVERHEAD
					? LARGE_SLOT
					: SMALL_SLOT;

	umem->slot_size = SMALLER(wanted, (uint32_t)USUAL_START + port_frame_room(port));
	port->most_mtu = SMALLER(port->most_mtu, umem->slot_size - SLOT_OVERHEAD);
	umem->rx_slots = port->queue_size;
	umem->tx_slots = tx_slots_for(umem->rx_slots);
	return true;
}

static void close_sockets(struct af_xdp *xdp)
{
	while (xdp->socket_count > 0)
		xdp_socket_close(&xdp->sockets[--xdp->socket_count]);
	xdp_umem_unregister(&xdp->umem);
}

/* All or none. Returns 0 or -errno. */
static int try_sockets(const struct port *port, struct af_xdp *xdp, unsigned count)
{
	for (; xdp->socket_count < count; xdp->socket_count++) {
		const int result = xdp_socket_open(&xdp->sockets[xdp->socket_count], &xdp->umem,
						   port->device, xdp->socket_count);

		if (result < 0) {
			close_sockets(xdp);
			return result;
		}
	}
	return 0;
}

/*
 * Zero-copy if the buffers and the driver allow it, and else copy mode: never the kernel's choice.
 */
static bool open_sockets(struct port *port, struct af_xdp *xdp, unsigned count, struct error *error)
{
	int result;

	xdp->umem.zero_copy &= xdp->program.native;
	for (unsigned tries = 0; (result = try_sockets(port, xdp, count)) < 0;) {
		if (result != -EBUSY && xdp->umem.zero_copy)
			xdp->umem.zero_copy = false;
		else if (result != -EBUSY || !xdp_wait_again(tries++))
			break;
	}
	port->copy_mode = xdp->umem.zero_copy ? "zero-copy" : "copy";
	if (result == -EBUSY)
		return FAIL(error, "another AF_XDP socket has one of its queues; stop its owner, "
				   "or use af_packet");
	if (result == -ENOBUFS)
		return FAIL(
			error,
			"no permission to lock %zu MB of buffers; run as root or with CAP_IPC_LOCK",
			xdp->umem.size >> 20);
	errno = -result;
	return result == 0 || interface_fail("open an AF_XDP socket", "CAP_NET_RAW", error);
}

static bool attach_program(struct port *port, struct af_xdp *xdp, struct error *error)
{
	const bool forwards = port->driver == &xdp_driver && port->audit;

	if (forwards && !audit_start(port->audit, error))
		return false;
	xdp->program = (struct xdp_program){.ifindex = port->ifindex,
					    .queues = port->rx_queues,
					    .forwarder = forwards ? port->audit->forwarder : NULL,
					    .port_number = port->number};
	const bool is_attached = xdp_program_attach(&xdp->program, error);

	port->is_taken = xdp->program.is_taken;
	if (is_attached && forwards && (xdp->feature_watch = redirect_target_watch()) >= 0)
		port_watch(port, xdp->feature_watch);
	return is_attached;
}

static bool af_xdp_open(struct port *port, struct error *error)
{
	const unsigned count = port->rx_queues;
	const size_t size = sizeof(struct af_xdp) + count * sizeof(struct xdp_socket);
	struct af_xdp *xdp = port->state =
		memset(must_have(aligned_alloc(alignof(struct af_xdp), size)), 0, size);
	const struct sockaddr_ll address = {.sll_family = AF_PACKET,
					    .sll_ifindex = (int)port->ifindex};

	xdp->missed_before = port->losses.missed;
	xdp->feature_watch = -1;
	xdp->promiscuity = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (xdp->promiscuity < 0 || !interface_hold_promiscuous(xdp->promiscuity, port->ifindex) ||
	    bind(xdp->promiscuity, (const struct sockaddr *)&address, sizeof(address)) < 0)
		return interface_fail("make the interface promiscuous", "CAP_NET_RAW", error);
	if (!plan_umem(port, &xdp->umem, error) || !attach_program(port, xdp, error))
		return false;
	port->mode = xdp->program.native ? "native" : "generic";
	/* XDP does not see a tag that the NIC has stripped, and would take a VLAN's frames for
	 * ours. */
	xdp->tag_stripping = ethtool_keep_offload(port->ifindex, OFFLOAD_TAG_STRIPPING, false);
	if (!open_sockets(port, xdp, count, error))
		return false;
	port->queue_count = SMALLER(port->queue_count, count);
	for (unsigned queue = 0; queue < port->queue_count; queue++)
		if (!make_waitable(port, xdp, queue))
			return FAIL(error, "cannot wait on its sockets: %s", strerror(errno));
	for (unsigned i = 0; i < count; i++) {
		if (!xdp_socket_fill(&xdp->sockets[i],
				     depth_of(i, port->queue_count, xdp->umem.rx_slots)))
			return FAIL(error, "too few packet buffers are free; restart gsrd");
		if (!xdp_program_add_socket(&xdp->program, i,
					    xsk_socket__fd(xdp->sockets[i].socket), error))
			return false;
	}
	return true;
}

static void af_xdp_close(struct port *port)
{
	struct af_xdp *xdp = port->state;

	if (xdp->tag_stripping == REPAIRED)
		ethtool_keep_offload(port->ifindex, OFFLOAD_TAG_STRIPPING, true);
	if (xdp->program.forwarder)
		audit_set_interface(port->audit, port->number, 0);
	if (xdp->feature_watch >= 0)
		close(xdp->feature_watch);
	xdp_program_detach(&xdp->program);
	close_sockets(xdp);
	if (xdp->promiscuity >= 0)
		close(xdp->promiscuity);
}

/* A move to another namespace unbinds every socket, though the program stays attached. */
static enum finding check_binding(void *subject)
{
	const struct port *port = subject;

	return interface_check_binding(((const struct af_xdp *)port->state)->promiscuity,
				       port->ifindex);
}

static enum finding check_program(void *subject)
{
	const struct port *port = subject;

	return xdp_link_check(((const struct af_xdp *)port->state)->program.link_fd, port->ifindex);
}

static enum finding check_queues(void *subject)
{
	const struct port *port = subject;
	const unsigned count = ethtool_queue_count(port->ifindex);

	if (count == 0)
		return UNKNOWN;
	return count == ((const struct af_xdp *)port->state)->socket_count ? AS_EXPECTED : LOST;
}

static enum finding check_tag_stripping(void *subject)
{
	const struct port *port = subject;
	struct af_xdp *xdp = port->state;

	if (xdp->tag_stripping == BROKEN) /* this NIC cannot turn it off */
		return UNKNOWN;
	const enum finding finding =
		ethtool_keep_offload(port->ifindex, OFFLOAD_TAG_STRIPPING, false);

	xdp->tag_stripping = finding == REPAIRED ? REPAIRED : xdp->tag_stripping;
	return finding;
}

static const struct expectation expectations[] = {
	{"its interface was removed", check_binding},
	{"its XDP program was removed", check_program},
	INTERFACE_KEEPS_ITS_NAME,
	{"its number of queues has changed", check_queues},
	{"the stripping of VLAN tags was turned on", check_tag_stripping},
	{0},
};

/* Support for redirected frames is read with the link's state, because on a veth it changes with
 * the far end's settings.
 */
static struct port_link af_xdp_read_link(struct port *port)
{
	const struct af_xdp *xdp = port->state;

	while (xdp->feature_watch >= 0 &&
	       (recv(xdp->feature_watch, NULL, 0, 0) >= 0 || errno == ENOBUFS))
		;
	if (xdp->program.forwarder) {
		port->obstacle = xdp->program.native ? redirect_target_obstacle(port->ifindex)
						     : "its XDP program runs in generic mode";
		if (!audit_set_interface(port->audit, port->number,
					 port->obstacle ? 0 : port->ifindex))
			port->obstacle = "the kernel refused it as a target for redirected frames";
	}
	return interface_port_link(port);
}

static uint64_t af_xdp_count_tagged(const struct port *port)
{
	return xdp_program_count_tagged(&((const struct af_xdp *)port->state)->program);
}

static unsigned af_xdp_count_lent(const struct port *port)
{
	const struct af_xdp *xdp = port->state;
	unsigned lent = 0;

	for (unsigned i = 0; i < xdp->socket_count; i++)
		lent += xdp->sockets[i].receiving + xdp->sockets[i].sending;
	return lent;
}

static void af_xdp_count_missed(struct port *port)
{
	const struct af_xdp *xdp = port->state;

	port->losses.missed = xdp->missed_before;
	for (unsigned i = 0; i < xdp->socket_count; i++)
		port->losses.missed += xdp_socket_missed(&xdp->sockets[i]);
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
			&xdp->sockets[i], frames + received,
			LARGER(count - received - (int)SMALLER(later, BURST / 2), 1));
	return received;
}

static uint16_t af_xdp_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				uint16_t count)
{
	return xdp_socket_transmit(&((struct af_xdp *)port->state)->sockets[queue], frames, count,
				   !port->needs_exact_refusals);
}

#define DRIVER_NAMED(its_name)                                                            \
	{                                                                                 \
		.name = (its_name), .example = "eth0", .check = interface_check_name,     \
		.inspect = af_xdp_inspect, .open = af_xdp_open, .close = af_xdp_close,    \
		.expectations = expectations, .count_tagged = af_xdp_count_tagged,        \
		.read_link = af_xdp_read_link, .read_speed = interface_port_speed,        \
		.count_missed = af_xdp_count_missed, .buffers_held = af_xdp_buffers_held, \
		.count_lent = af_xdp_count_lent, .receive = af_xdp_receive,               \
		.transmit = af_xdp_transmit,                                              \
	}

const struct port_driver af_xdp_driver = DRIVER_NAMED("af_xdp"), xdp_driver = DRIVER_NAMED("xdp");
