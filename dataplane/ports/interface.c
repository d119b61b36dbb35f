#include "dataplane/ports/interface.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <net/route.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

bool interface_check_name(const char *name, struct error *error)
{
	if (!*name || strlen(name) >= IFNAMSIZ || strpbrk(name, " \t/:%"))
		return FAIL(error,
			    "\"%.60s\" cannot name an interface; use up to %d characters and no "
			    "space, slash, colon or percent sign",
			    name, IFNAMSIZ - 1);
	return true;
}

bool interface_fail(const char *action, const char *capability, struct error *error)
{
	if (errno == EPERM || errno == EACCES)
		return FAIL(error, "no permission to %s; run as root or with %s", action,
			    capability);
	if (errno == ENOMEM || errno == ENOBUFS)
		return FAIL(error,
			    "no memory to %s; free some, raise the limit, or lower queue-size",
			    action);
	return FAIL(error, "cannot %s: %s", action, strerror(errno));
}

static bool control(unsigned long command, void *argument)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return false;
	int result = ioctl(fd, command, argument), cause = errno;

	close(fd);
	errno = cause;
	return result == 0;
}

static bool ask(const char *name, unsigned long command, struct ifreq *request)
{
	snprintf(request->ifr_name, sizeof(request->ifr_name), "%s", name);
	return control(command, request);
}

bool interface_inspect(struct port *port, struct error *error)
{
	struct ifreq request = {0};

	if (!ask(port->device, SIOCGIFHWADDR, &request))
		return errno == ENODEV
			       ? FAIL(error, "no such interface; create it, or see \"ip link\" for "
					     "the names")
			       : interface_fail("look at the interface", "CAP_NET_ADMIN", error);
	if (request.ifr_hwaddr.sa_family != ARPHRD_ETHER)
		return FAIL(error, "not an Ethernet interface; use a NIC, veth, bridge or VXLAN");
	port->ifindex = if_nametoindex(port->device);
	port->link = interface_port_link(port);
	port->link.up = false; /* until the port is open */
	return true;
}

static bool has_carrier(const char *name)
{
	struct ethtool_value link = {.cmd = ETHTOOL_GLINK};
	struct ifreq request = {.ifr_data = (char *)&link};

	/* This answers at once, while IFF_RUNNING can lag by a second. */
	if (ask(name, SIOCETHTOOL, &request))
		return link.data;
	return ask(name, SIOCGIFFLAGS, &request) && (request.ifr_flags & IFF_RUNNING);
}

struct port_link interface_read_link(unsigned ifindex, struct port_link last)
{
	struct ifreq address = {0}, mtu = {0};
	char name[IFNAMSIZ];

	last.up = false;
	if (!if_indextoname(ifindex, name) || !ask(name, SIOCGIFHWADDR, &address) ||
	    !ask(name, SIOCGIFMTU, &mtu))
		return last;
	memcpy(last.mac.bytes, address.ifr_hwaddr.sa_data, sizeof(last.mac.bytes));
	last.mtu = SMALLER(mtu.ifr_mtu, UINT16_MAX);
	last.up = has_carrier(name);
	return last;
}

struct port_link interface_port_link(struct port *port)
{
	return interface_read_link(port->ifindex, port->link);
}

bool interface_is_gone(struct port *port)
{
	char name[IFNAMSIZ];

	return !port->link.up && !if_indextoname(port->ifindex, name) && errno == ENXIO;
}

unsigned interface_queue_count(const char *name)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
	struct ifreq request = {.ifr_data = (char *)&channels};

	ask(name, SIOCETHTOOL, &request);
	return LARGER(channels.rx_count + channels.combined_count, 1);
}

bool interface_has_device(const char *name)
{
	struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};

	return ask(name, SIOCETHTOOL, &(struct ifreq){.ifr_data = (char *)&driver}) &&
	       *driver.bus_info && strcmp(driver.bus_info, "N/A") != 0;
}

bool interface_strip_tags(unsigned ifindex, bool strip)
{
	struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};
	struct ifreq request = {.ifr_data = (char *)&flags};
	char name[IFNAMSIZ];

	if (!if_indextoname(ifindex, name) || !ask(name, SIOCETHTOOL, &request) ||
	    !!(flags.data & ETH_FLAG_RXVLAN) == strip)
		return false;
	flags = (struct ethtool_value){ETHTOOL_SFLAGS, flags.data ^ ETH_FLAG_RXVLAN};
	return ask(name, SIOCETHTOOL, &request);
}

bool interface_hold_promiscuous(int packet_socket, unsigned ifindex)
{
	const struct packet_mreq request = {.mr_ifindex = (int)ifindex,
					    .mr_type = PACKET_MR_PROMISC};

	return setsockopt(packet_socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request,
			  sizeof(request)) == 0;
}

static struct sockaddr ipv4(uint32_t address)
{
	union {
		struct sockaddr_in specific;
		struct sockaddr generic;
	} both = {{.sin_family = AF_INET, .sin_addr = {htonl(address)}}};

	return both.generic;
}

bool interface_add_route(const char *name, uint32_t address)
{
	struct rtentry route = {.rt_dst = ipv4(address & 0xffff0000),
				.rt_genmask = ipv4(0xffff0000),
				.rt_flags = RTF_UP,
				.rt_dev = (char *)name};

	return control(SIOCADDRT, &route) || errno == EEXIST;
}

bool interface_set_address(const char *name, uint32_t address, struct error *error)
{
	/* A host address and a route, not a subnet, so that .0.0 and .255.255 are routers too. */
	struct ifreq request = {.ifr_addr = ipv4(address)};

	return (ask(name, SIOCSIFADDR, &request) && interface_add_route(name, address)) ||
	       interface_fail("give it its address and route", "CAP_NET_ADMIN", error);
}

bool interface_set_mtu(const char *name, uint16_t mtu)
{
	return ask(name, SIOCSIFMTU, &(struct ifreq){.ifr_mtu = mtu});
}

bool interface_configure(const char *name, uint16_t mtu, struct error *error)
{
	struct ifreq request = {0};

	if (!interface_set_mtu(name, mtu) || !ask(name, SIOCGIFFLAGS, &request))
		return interface_fail("set the interface's MTU", "CAP_NET_ADMIN", error);
	request.ifr_flags |= IFF_UP;
	return ask(name, SIOCSIFFLAGS, &request) ||
	       interface_fail("bring the interface up", "CAP_NET_ADMIN", error);
}

int interface_create(const char *name, short tun_flags, struct error *error)
{
	struct ifreq request = {.ifr_flags = (short)(tun_flags | IFF_NO_PI)};
	int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0) {
		interface_fail("open /dev/net/tun", "access to that file", error);
		return -1;
	}
	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	if (ioctl(fd, TUNSETIFF, &request) == 0)
		return fd;
	if (errno == EBUSY || errno == EINVAL)
		error_set(error, "the name %s is taken; choose another, or stop its user", name);
	else
		interface_fail("create the interface", "CAP_NET_ADMIN", error);
	close(fd);
	return -1;
}

int interface_watch(void)
{
	struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
		close(fd);
		return -1;
	}
	return fd;
}

void interface_watch_drain(int fd)
{
	/* The messages only say that it is time to look, so an overflow loses nothing. */
	while (recv(fd, NULL, 0, MSG_TRUNC) >= 0 || errno == ENOBUFS)
		;
}
