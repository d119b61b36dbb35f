#include "dataplane/manage/host_interface.h"

#include <arpa/inet.h>
#include <errno.h>
#include <sys/socket.h>

#include <linux/ip.h>
#include <linux/rtnetlink.h>

#include "dataplane/platform/sysfs.h"
#include "dataplane/ports/interface.h"

struct attribute {
	struct rtattr header;
	uint32_t value;
};

static struct attribute attribute(unsigned short type, uint32_t value)
{
	return (struct attribute){{sizeof(struct attribute), type}, value};
}

/* The header of a nest that holds `depth` - 1 further nests around one attribute. */
static struct rtattr nest(unsigned short type, unsigned depth)
{
	return (struct rtattr){depth * sizeof(struct rtattr) + sizeof(struct attribute), type};
}

/* Sets errno if it fails. The socket stays open, so that a repair needs no descriptor. */
static bool request(uint16_t type, uint16_t flags, void *body, size_t size)
{
	static int fd = -1;
	struct nlmsghdr header = {NLMSG_LENGTH(size), type, NLM_F_REQUEST | NLM_F_ACK | flags, 0,
				  0};
	struct iovec parts[] = {{&header, sizeof(header)}, {body, size}};
	struct {
		struct nlmsghdr header;
		int error;
	} reply;

	if (fd < 0)
		fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
	if (fd < 0 || sendmsg(fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, 0) < 0 ||
	    recv(fd, &reply, sizeof(reply), MSG_DONTWAIT) < 0)
		return false;
	errno = -reply.error;
	return reply.error == 0;
}

/* A host address and a route, not a subnet, so that .0.0 and .255.255 are routers too. */
enum finding host_keep_address(void *subject)
{
	const struct host_interface *host = subject;
	const enum finding finding =
		interface_check_address(host->name, host_address(host->shared));

	if (finding != LOST)
		return finding;
	struct {
		struct ifaddrmsg header;
		struct attribute address;
	} body = {
		{.ifa_family = AF_INET,
		 .ifa_prefixlen = 32,
		 .ifa_index = interface_index(host->name)},
		attribute(IFA_LOCAL, htonl(host_address(host->shared))),
	};

	return request(RTM_NEWADDR, NLM_F_CREATE, &body, sizeof(body)) ? REPAIRED : BROKEN;
}

/* It gives packets the highest TTL, so that only the hop limit bounds their path. */
enum finding host_keep_route(void *subject)
{
	const struct host_interface *host = subject;
	struct {
		struct rtmsg header;
		struct attribute destination, interface;
		struct rtattr metrics;
		struct attribute ttl;
	} body = {
		{.rtm_family = AF_INET,
		 .rtm_dst_len = 16,
		 .rtm_table = RT_TABLE_MAIN,
		 .rtm_protocol = RTPROT_BOOT,
		 .rtm_scope = RT_SCOPE_LINK,
		 .rtm_type = RTN_UNICAST},
		attribute(RTA_DST, htonl((uint32_t)host->shared->prefix << 16)),
		attribute(RTA_OIF, interface_index(host->name)),
		nest(RTA_METRICS, 1),
		attribute(RTAX_HOPLIMIT, MAXTTL),
	};

	if (request(RTM_NEWROUTE, NLM_F_CREATE, &body, sizeof(body)))
		return REPAIRED;
	return errno == EEXIST ? AS_EXPECTED : BROKEN;
}

/* Not through /proc/sys, which is read-only in containers and under the systemd unit. */
bool host_accept_own_address(const struct host_interface *host)
{
	struct {
		struct ifinfomsg header;
		struct rtattr families, ipv4, settings;
		struct attribute accept_local;
	} body = {
		{.ifi_index = (int)interface_index(host->name)},
		nest(IFLA_AF_SPEC, 3),
		nest(AF_INET, 2),
		nest(IFLA_INET_CONF, 1),
		attribute(IPV4_DEVCONF_ACCEPT_LOCAL, 1),
	};

	return request(RTM_SETLINK, 0, &body, sizeof(body));
}

enum finding host_keep_accepting(void *subject)
{
	const struct host_interface *host = subject;
	const long value = sysfs_number(-1, "/proc/sys/net/ipv4/conf/%s/accept_local", host->name);

	if (value != 0)
		return value < 0 ? UNKNOWN : AS_EXPECTED;
	return host_accept_own_address(host) ? REPAIRED : BROKEN;
}
