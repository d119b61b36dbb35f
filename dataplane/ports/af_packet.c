/*
 * Any Ethernet interface, through a packet socket: a mapped ring in, sendmmsg out.
 * docs/ports.md says why this is not DPDK's driver.
 */
#include <arpa/inet.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "dataplane/ports/on_interface.h"
#include "dataplane/ports/vlan.h"

struct af_packet {
	uint8_t *ring;
	size_t slot_size;
	unsigned next_slot;
};

static bool set_option(struct port *port, int option, const void *value, socklen_t size)
{
	return setsockopt(port->fds[0], SOL_PACKET, option, value, size) == 0;
}

static bool map_ring(struct port *port, struct af_packet *socket)
{
	enum { BLOCK_SIZE = 1 << 16 };
	const int version = TPACKET_V2;

	socket->slot_size = rte_align32pow2(port_frame_room(port));
	const struct tpacket_req request = {
		.tp_block_size = BLOCK_SIZE,
		.tp_block_nr = port->queue_size * socket->slot_size / BLOCK_SIZE,
		.tp_frame_size = socket->slot_size,
		.tp_frame_nr = port->queue_size,
	};

	if (!set_option(port, PACKET_VERSION, &version, sizeof(version)) ||
	    !set_option(port, PACKET_RX_RING, &request, sizeof(request)))
		return false;
	void *ring = mmap(NULL, port->queue_size * socket->slot_size, PROT_READ | PROT_WRITE,
			  MAP_SHARED, port->fds[0], 0);

	socket->ring = ring == MAP_FAILED ? NULL : ring;
	return socket->ring != NULL;
}

/* Nothing arrives until the bind, which names the protocol, so no other interface's frames do. */
static bool start_receiving(struct port *port)
{
	const int on = 1;
	const struct sockaddr_ll address = {.sll_family = AF_PACKET,
					    .sll_protocol = htons(ETH_P_ALL),
					    .sll_ifindex = (int)port->ifindex};

	return set_option(port, PACKET_IGNORE_OUTGOING, &on, sizeof(on)) &&
	       interface_hold_promiscuous(port->fds[0], port->ifindex) &&
	       bind(port->fds[0], (const struct sockaddr *)&address, sizeof(address)) == 0;
}

static bool af_packet_open(struct port *port, struct error *error)
{
	struct af_packet *state = port->state = must_calloc(1, sizeof(*state));
	const int send_buffer = port->queue_size * port_frame_room(port);

	port->queue_count = 1; /* the kernel's fanout hash does not spread our EtherType */
	port->fds[0] = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (port->fds[0] < 0)
		return interface_fail("open a packet socket", "CAP_NET_RAW", error);
	if (setsockopt(port->fds[0], SOL_SOCKET, SO_SNDBUFFORCE, &send_buffer,
		       sizeof(send_buffer)) < 0)
		setsockopt(port->fds[0], SOL_SOCKET, SO_SNDBUF, &send_buffer, sizeof(send_buffer));
	if (!map_ring(port, state))
		return interface_fail("map the receive ring", "CAP_NET_RAW", error);
	return start_receiving(port) ||
	       interface_fail("bind to the interface", "CAP_NET_RAW", error);
}

static void af_packet_close(struct port *port)
{
	struct af_packet *socket = port->state;

	if (socket->ring)
		munmap(socket->ring, port->queue_size * socket->slot_size);
}

static enum finding check_binding(void *subject)
{
	const struct port *port = subject;

	return interface_check_binding(port->fds[0], port->ifindex);
}

static const struct expectation expectations[] = {
	{"its interface was removed", check_binding},
	INTERFACE_KEEPS_ITS_NAME,
	{0},
};

static void af_packet_count_missed(struct port *port)
{
	struct tpacket_stats since_last_time;
	socklen_t size = sizeof(since_last_time);

	if (getsockopt(port->fds[0], SOL_PACKET, PACKET_STATISTICS, &since_last_time, &size) == 0)
		port->losses.missed += since_last_time.tp_drops;
}

static void copy_frame(struct rte_mbuf *frame, const struct tpacket2_hdr *slot)
{
	frame_fill(frame, (const uint8_t *)slot + slot->tp_mac, slot->tp_snaplen);
	if (slot->tp_status & TP_STATUS_VLAN_VALID)
		vlan_insert_tag(frame, slot->tp_vlan_tpid, slot->tp_vlan_tci);
}

static uint16_t af_packet_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				  uint16_t count)
{
	struct af_packet *socket = port->state;
	uint16_t received = 0;

	for (; received < count; received++) {
		struct tpacket2_hdr *slot =
			(void *)(socket->ring + socket->next_slot * socket->slot_size);

		/* Acquire and release: the status hands the slot's bytes from one side to the
		 * other. */
		if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
			break;
		frames[received] = rte_pktmbuf_alloc(port->pools[0]);
		if (!frames[received])
			break;
		copy_frame(frames[received], slot);
		__atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
		socket->next_slot = (socket->next_slot + 1) & (port->queue_size - 1);
	}
	return received;
}

static uint16_t af_packet_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
				   uint16_t count)
{
	struct mmsghdr messages[MAX_BATCH];
	struct iovec data[MAX_BATCH];

	for (uint16_t i = 0; i < count; i++) {
		data[i] = (struct iovec){frame_bytes(frames[i]), frames[i]->data_len};
		messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &data[i], .msg_iovlen = 1}};
	}
	int sent = sendmmsg(port->fds[0], messages, count, 0);

	/* An interface that was down leaves one error behind, even once it is up again. */
	if (sent < 0 && errno == ENETDOWN)
		sent = sendmmsg(port->fds[0], messages, count, 0);
	if (sent <= 0)
		return 0;
	rte_pktmbuf_free_bulk(frames, sent);
	return sent;
}

const struct port_driver af_packet_driver = {
	.name = "af_packet",
	.example = "eth0",
	.sends_from_any_thread = true,
	.check = interface_check_name,
	.inspect = interface_port_inspect,
	.open = af_packet_open,
	.close = af_packet_close,
	.expectations = expectations,
	.read_link = interface_port_link,
	.read_speed = interface_port_speed,
	.count_missed = af_packet_count_missed,
	.receive = af_packet_receive,
	.transmit = af_packet_transmit,
};
