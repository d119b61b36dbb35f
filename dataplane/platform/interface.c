#include "dataplane/platform/interface.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

enum { HAS_CARRIER = 1 << 16 }; /* IFF_LOWER_UP, whose header clashes with glibc's */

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
	return FAIL(error, "cannot %s: %s%s", action, strerror(errno),
		    errno == EMFILE ? "; raise the limit on open files" : "");
}

/* The socket stays open, so that a query needs no descriptor. */
static bool control(unsigned long command, void *argument)
{
	static atomic_int fd = -1;

	if (fd < 0) {
		const int fresh = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

		if (fresh >= 0 && !atomic_compare_exchange_strong(&fd, &(int){-1}, fresh))
			close(fresh); /* Another thread was quicker. */
	}
	return fd >= 0 && ioctl(fd, command, argument) == 0;
}

static bool ask(const char *name, unsigned long command, struct ifreq *request)
{
	snprintf(request->ifr_name, sizeof(request->ifr_name), "%s", name);
	return control(command, request);
}

bool interface_name(unsigned ifindex, char name[IFNAMSIZ])
{
	struct ifreq request = {.ifr_ifindex = (int)ifindex};
	const bool found = control(SIOCGIFNAME, &request);

	memcpy(name, request.ifr_name, IFNAMSIZ);
	return found;
}

unsigned interface_index(const char *name)
{
	struct ifreq request = {0};

	return ask(name, SIOCGIFINDEX, &request) ? request.ifr_ifindex : 0;
}

bool interface_inspect(const char *name, uint16_t *mtu, bool *is_missing, struct error *error)
{
	struct ifreq request = {0};
	const bool found = ask(name, SIOCGIFHWADDR, &request);

	*is_missing = !found && errno == ENODEV;
	if (!found)
		return *is_missing
			       ? FAIL(error, "no such interface; create it, or see \"ip link\" for "
					     "the names")
			       : interface_fail("look at the interface", "CAP_NET_ADMIN", error);
	if (request.ifr_hwaddr.sa_family != ARPHRD_ETHER)
		return FAIL(error, "not an Ethernet interface; use a NIC, veth, bridge or VXLAN");
	if (ask(name, SIOCGIFMTU, &request))
		*mtu = SMALLER(request.ifr_mtu, UINT16_MAX);
	return true;
}

static bool read_carrier(const char *name, bool *up)
{
	struct ethtool_value link = {.cmd = ETHTOOL_GLINK};
	struct ifreq request = {.ifr_data = (char *)&link};

	/* This answers at once, while IFF_RUNNING can lag by a second. */
	if (ask(name, SIOCETHTOOL, &request))
		*up = link.data;
	else if (ask(name, SIOCGIFFLAGS, &request))
		*up = request.ifr_flags & IFF_RUNNING;
	else
		return false;
	return true;
}

struct port_link interface_read_link(unsigned ifindex, struct port_link last)
{
	struct ifreq address = {0}, mtu = {0};
	struct port_link link;
	char name[IFNAMSIZ];

	if (!interface_name(ifindex, name) || !ask(name, SIOCGIFHWADDR, &address) ||
	    !ask(name, SIOCGIFMTU, &mtu) || !read_carrier(name, &link.up)) {
		last.up &= errno != ENODEV;
		return last;
	}
	memcpy(link.mac.bytes, address.ifr_hwaddr.sa_data, sizeof(link.mac.bytes));
	link.mtu = SMALLER(mtu.ifr_mtu, UINT16_MAX);
	return link;
}

bool interface_ethtool(unsigned ifindex, void *request)
{
	char name[IFNAMSIZ];

	return interface_name(ifindex, name) &&
	       ask(name, SIOCETHTOOL, &(struct ifreq){.ifr_data = request});
}

/* Netlink waits for the kernel's RTNL lock, and reading this file does not. */
bool interface_count_tx_dropped(unsigned ifindex, uint64_t *count)
{
	char name[IFNAMSIZ], line[512];
	FILE *table =
		interface_name(ifindex, name) ? fopen("/proc/thread-self/net/dev", "re") : NULL;
	bool found = false;

	while (table && !found && fgets(line, sizeof(line), table)) {
		enum { TX_DROPPED_COLUMN = 12 };
		char *rest = line + strspn(line, " ");

		found = strcmp(strsep(&rest, ":"), name) == 0 && rest;
		for (int column = 0; found && column < TX_DROPPED_COLUMN; column++)
			*count = strtoumax(rest, &rest, 10);
	}
	if (table)
		fclose(table);
	return found;
}

bool interface_hold_promiscuous(int packet_socket, unsigned ifindex)
{
	const struct packet_mreq request = {.mr_ifindex = (int)ifindex,
					    .mr_type = PACKET_MR_PROMISC};

	return setsockopt(packet_socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request,
			  sizeof(request)) == 0;
}

enum finding interface_check_binding(int packet_socket, unsigned ifindex)
{
	struct sockaddr_ll address = {0};

	if (getsockname(packet_socket, (struct sockaddr *)&address, &(socklen_t){sizeof(address)}) <
	    0)
		return UNKNOWN;
	/* Linux removes an interface's name first, and unbinds its sockets a moment later. */
	const bool is_gone = !interface_name(ifindex, (char[IFNAMSIZ]){0}) && errno == ENODEV;

	return address.sll_ifindex == (int)ifindex && !is_gone ? AS_EXPECTED : LOST;
}

enum finding interface_check_address(const char *name, uint32_t address)
{
	const struct sockaddr_in wanted = {.sin_family = AF_INET, .sin_addr = {htonl(address)}};
	struct ifreq request = {0};

	/* Of several, the kernel then reports this one. */
	memcpy(&request.ifr_addr, &wanted, sizeof(wanted));
	if (!ask(name, SIOCGIFADDR, &request))
		return errno == EADDRNOTAVAIL ? LOST : UNKNOWN;
	return memcmp(&request.ifr_addr, &wanted, sizeof(wanted)) == 0 ? AS_EXPECTED : LOST;
}

enum finding interface_keep_mtu(const char *name, uint16_t mtu)
{
	struct ifreq request = {0};

	if (!ask(name, SIOCGIFMTU, &request))
		return UNKNOWN;
	if (request.ifr_mtu == mtu)
		return AS_EXPECTED;
	request.ifr_mtu = mtu;
	return ask(name, SIOCSIFMTU, &request) ? REPAIRED : BROKEN;
}

enum finding interface_keep_up(const char *name)
{
	struct ifreq request = {0};

	if (!ask(name, SIOCGIFFLAGS, &request))
		return UNKNOWN;
	if (request.ifr_flags & IFF_UP)
		return AS_EXPECTED;
	request.ifr_flags |= IFF_UP;
	return ask(name, SIOCSIFFLAGS, &request) ? REPAIRED : BROKEN;
}

bool interface_configure(const char *name, uint16_t mtu, struct error *error)
{
	if (!finding_is_good(interface_keep_mtu(name, mtu)))
		return interface_fail("set the interface's MTU", "CAP_NET_ADMIN", error);
	return finding_is_good(interface_keep_up(name)) ||
	       interface_fail("bring the interface up", "CAP_NET_ADMIN", error);
}

bool interface_is_attached(int fd)
{
	return ioctl(fd, TUNGETIFF, &(struct ifreq){0}) == 0 || errno != EBADFD;
}

bool interface_is_persistent(int fd)
{
	struct ifreq request = {0};

	return ioctl(fd, TUNGETIFF, &request) == 0 && request.ifr_flags & IFF_PERSIST;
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

int interface_watch(bool with_addresses)
{
	struct sockaddr_nl address = {
		.nl_family = AF_NETLINK,
		.nl_groups = RTMGRP_LINK |
			     (with_addresses ? RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE : 0)};
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
		close(fd);
		return -1;
	}
	return fd;
}

bool interface_watch_next(int fd, unsigned *without_carrier)
{
	struct {
		struct nlmsghdr header;
		struct ifinfomsg link;
	} message;
	const ssize_t size = recv(fd, &message, sizeof(message), 0);
	const bool is_link = size == sizeof(message) && message.header.nlmsg_type == RTM_NEWLINK;

	*without_carrier =
		is_link && !(message.link.ifi_flags & HAS_CARRIER) ? message.link.ifi_index : 0;
	return size >= 0 || errno == ENOBUFS;
}
