#include "adapter/port.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

#include "common/wire/reassembly.h"

enum { SOCKET_BUFFER_BYTES = 4 << 20 };

static uint8_t frame[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];
static struct reassembly reassembly;

static void set_option(const struct port *port, int level, int name, int value)
{
	if (setsockopt(port->socket, level, name, &value, sizeof(value)) < 0)
		err(EXIT_FAILURE, "cannot set up %s", port->interface.ifr_name);
}

void port_open(struct port *port, uint16_t number, const char *interface)
{
	const int index = (int)if_nametoindex(interface);
	const struct sockaddr_ll address = {
		.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = index};
	const struct packet_mreq any_address = {.mr_ifindex = index, .mr_type = PACKET_MR_PROMISC};

	if (index == 0)
		errx(EXIT_USAGE, "there is no interface \"%s\"; \"ip link\" lists them", interface);
	*port = (struct port){.socket = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0),
			      .neighbor = BROADCAST_MAC,
			      .number = number};
	if (port->socket < 0)
		errx(EXIT_FAILURE, "cannot open %s: %s%s", interface, strerror(errno),
		     errno == EPERM ? "; run this under gsr-lab, or as root" : "");
	snprintf(port->interface.ifr_name, IFNAMSIZ, "%s", interface);
	set_option(port, SOL_SOCKET, SO_TIMESTAMPNS, 1);
	set_option(port, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
	set_option(port, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_BYTES);
	set_option(port, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
	if (bind(port->socket, (const struct sockaddr *)&address, sizeof(address)) < 0 ||
	    setsockopt(port->socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &any_address,
		       sizeof(any_address)) < 0 ||
	    ioctl(port->socket, SIOCGIFHWADDR, &port->interface) < 0)
		err(EXIT_FAILURE, "cannot open %s", interface);
	memcpy(&port->own, port->interface.ifr_hwaddr.sa_data, sizeof(port->own));
}

/* DATA is never fragmented, so it is left to the interface to refuse a long one. */
static size_t mtu_for(struct port *port, uint8_t type)
{
	if (type == PACKET_DATA || ioctl(port->socket, SIOCGIFMTU, &port->interface) < 0)
		return MAX_PACKET_SIZE;
	return port->interface.ifr_mtu;
}

void port_send(struct port *port, const uint8_t *packet, uint16_t size)
{
	struct framer framer = {
		.macs = {packet[0] == PACKET_PING ? BROADCAST_MAC : port->neighbor, port->own},
		.packet = packet,
		.size = size,
		.mtu = mtu_for(port, packet[0]),
		.serial = port->serial++,
	};

	for (size_t left = framer_frame_count(&framer); left > 0; left--) {
		memset(frame, 0, MIN_FRAME_SIZE);
		send(port->socket, frame, framer_next(&framer, frame), 0);
	}
}

/* Cuts the padding off. A packet whose size field cannot be right is passed on as it came. */
static bool take_packet(const uint8_t *bytes, size_t available, struct arrival *arrival)
{
	if (available < HEADER_SIZE)
		return false;
	const uint16_t claimed = get16(bytes + SIZE_OFFSET);

	arrival->size = claimed >= HEADER_SIZE && claimed <= available ? claimed : available;
	arrival->packet = memcpy(must_calloc(arrival->size, 1), bytes, arrival->size);
	return true;
}

static bool take_fragment(const struct port *port, const uint8_t *bytes, size_t available,
			  double now_ms, struct arrival *arrival)
{
	struct fragment fragment;

	if (fragment_read(bytes, available, &fragment) != NOT_DROPPED)
		return false;
	struct partial_packet *whole = reassembly_add(&reassembly, port->number, port->neighbor,
						      &fragment, (uint64_t)now_ms);

	if (!whole)
		return false;
	const bool is_taken = take_packet(whole->bytes, whole->size, arrival);

	reassembly_release(whole);
	return is_taken;
}

static double in_ms(struct timespec time)
{
	return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

bool port_receive(struct port *port, struct arrival *arrival)
{
	struct timespec now, arrived;
	_Alignas(struct cmsghdr) char notes[CMSG_SPACE(sizeof(arrived))];
	struct msghdr message = {.msg_iov = &(struct iovec){frame, sizeof(frame)},
				 .msg_iovlen = 1,
				 .msg_control = notes,
				 .msg_controllen = sizeof(notes)};
	const ssize_t available = recvmsg(port->socket, &message, 0) - ETHERNET_HEADER_SIZE;
	const uint16_t ethertype = get16(frame + ETHERTYPE_OFFSET);
	const uint8_t *bytes = frame + ETHERNET_HEADER_SIZE;

	if (available < 0 || (ethertype != GSR_ETHERTYPE && ethertype != FRAGMENT_ETHERTYPE))
		return false;
	clock_gettime(CLOCK_REALTIME, &now);
	arrived = now;
	if (message.msg_controllen > 0)
		memcpy(&arrived, CMSG_DATA((struct cmsghdr *)notes), sizeof(arrived));
	arrival->age_ms = LARGER(in_ms(now) - in_ms(arrived), 0);
	memcpy(&port->neighbor, frame + offsetof(struct mac_pair, source), sizeof(port->neighbor));
	if (ethertype == FRAGMENT_ETHERTYPE)
		return take_fragment(port, bytes, available, in_ms(now), arrival);
	return take_packet(bytes, available, arrival);
}
