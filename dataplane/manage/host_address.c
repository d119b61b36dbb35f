#include "dataplane/manage/host_interface.h"

#include <arpa/inet.h>
#include <errno.h>

#include <linux/ip.h>
#include <linux/rtnetlink.h>

#include "common/text/log.h"
#include "dataplane/platform/interface.h"
#include "dataplane/platform/netlink.h"
#include "dataplane/platform/sysfs.h"

/* So high that the machine's own route for the same prefix wins, such as the one that SSH uses. */
enum { HOST_ROUTE_METRIC = 65535 };

/* A host address and a route, not a subnet, so that .0.0 and .255.255 are routers too. */
enum finding host_keep_address(void *subject)
{
	const struct host_interface *host = subject;
	const enum finding finding =
		interface_check_address(host->name, host_address(host->shared));

	if (finding != LOST)
		return finding;
	const struct ifaddrmsg header = {.ifa_family = AF_INET,
					 .ifa_prefixlen = 32,
					 .ifa_index = interface_index(host->name)};
	struct netlink_request request;
	struct nlmsghdr *message =
		netlink_begin(&request, RTM_NEWADDR, NLM_F_CREATE, &header, sizeof(header));

	mnl_attr_put_u32(message, IFA_LOCAL, htonl(host_address(host->shared)));
	return netlink_ask(NETLINK_ROUTE, message, NULL, NULL) ? REPAIRED : BROKEN;
}

/* A route gives packets the highest TTL, so that only the hop limit bounds their path. */
static bool change_route(const struct host_interface *host, uint16_t type, struct host_route route,
			 uint32_t metric)
{
	const struct rtmsg header = {.rtm_family = AF_INET,
				     .rtm_dst_len = route.length,
				     .rtm_table = RT_TABLE_MAIN,
				     .rtm_protocol = RTPROT_BOOT,
				     .rtm_scope = RT_SCOPE_LINK,
				     .rtm_type = RTN_UNICAST};
	const unsigned ifindex = interface_index(host->name);
	struct netlink_request request;
	struct nlmsghdr *message = netlink_begin(
		&request, type, type == RTM_NEWROUTE ? NLM_F_CREATE : 0, &header, sizeof(header));

	mnl_attr_put_u32(message, RTA_DST, htonl(route.prefix));
	mnl_attr_put_u32(message, RTA_OIF, ifindex);
	mnl_attr_put_u32(message, RTA_PRIORITY, metric);
	struct nlattr *metrics = mnl_attr_nest_start(message, RTA_METRICS);

	mnl_attr_put_u32(message, RTAX_HOPLIMIT, MAXTTL);
	mnl_attr_nest_end(message, metrics);
	/* Without an interface, a request to delete would match another interface's route. */
	return ifindex && netlink_ask(NETLINK_ROUTE, message, NULL, NULL);
}

/* Whether the kernel prefers another interface's route for the very same prefix. */
static bool is_shadowed(const struct host_interface *host, struct host_route route)
{
	const struct rtmsg header = {
		.rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_flags = RTM_F_FIB_MATCH};
	const uint32_t middle =
		route.prefix | ((~host_route_mask(&route) >> 1) + (route.length < 32));
	struct netlink_request request;
	struct nlmsghdr *message =
		netlink_begin(&request, RTM_GETROUTE, 0, &header, sizeof(header));
	int64_t ifindex, prefix;

	mnl_attr_put_u32(message, RTA_DST, htonl(middle));
	return netlink_ask_for_number(NETLINK_ROUTE, message, RTA_OIF, &ifindex) &&
	       ifindex != interface_index(host->name) &&
	       netlink_ask_for_number(NETLINK_ROUTE, message, RTA_DST, &prefix) &&
	       ntohl(LARGER(prefix, 0)) == route.prefix;
}

enum finding host_keep_routes(void *subject)
{
	const struct host_interface *host = subject;
	const struct host_route to_routers = {(uint32_t)host->shared->prefix << 16, 16, 0};
	enum finding finding = AS_EXPECTED;

	for (size_t i = 0; i <= host->routes.count; i++) {
		if (change_route(host, RTM_NEWROUTE,
				 i == 0 ? to_routers : host->routes.items[i - 1],
				 i == 0 ? 0 : HOST_ROUTE_METRIC))
			finding = REPAIRED;
		else if (errno != EEXIST)
			return BROKEN;
	}
	return finding;
}

void host_replace_routes(struct host_interface *host, struct host_route_list routes)
{
	for (size_t old = 0; old < host->routes.count; old++) {
		size_t i = 0;

		while (i < routes.count &&
		       !host_route_has_same_prefix(&routes.items[i], &host->routes.items[old]))
			i++;
		if (i == routes.count)
			change_route(host, RTM_DELROUTE, host->routes.items[old],
				     HOST_ROUTE_METRIC);
	}
	free(host->routes.items);
	host->routes = routes;
	host_keep_routes(host); /* New routes are no repair, and need no warning. */
	for (size_t i = 0; i < routes.count; i++)
		if (is_shadowed(host, routes.items[i]))
			log_warning("host-route %s/%u is not used for this machine's packets, "
				    "because it "
				    "has its own route for that prefix; see \"ip route\"",
				    inet_ntop(AF_INET,
					      &(struct in_addr){htonl(routes.items[i].prefix)},
					      (char[INET_ADDRSTRLEN]){0}, INET_ADDRSTRLEN),
				    routes.items[i].length);
}

/* Not through /proc/sys, which is read-only in containers and under the systemd unit. */
bool host_accept_own_address(const struct host_interface *host)
{
	const struct ifinfomsg header = {.ifi_index = (int)interface_index(host->name)};
	struct netlink_request request;
	struct nlmsghdr *message = netlink_begin(&request, RTM_SETLINK, 0, &header, sizeof(header));
	struct nlattr *families = mnl_attr_nest_start(message, IFLA_AF_SPEC);
	struct nlattr *ipv4 = mnl_attr_nest_start(message, AF_INET);
	struct nlattr *settings = mnl_attr_nest_start(message, IFLA_INET_CONF);

	mnl_attr_put_u32(message, IPV4_DEVCONF_ACCEPT_LOCAL, 1);
	mnl_attr_nest_end(message, settings);
	mnl_attr_nest_end(message, ipv4);
	mnl_attr_nest_end(message, families);
	return netlink_ask(NETLINK_ROUTE, message, NULL, NULL);
}

enum finding host_keep_accepting(void *subject)
{
	const struct host_interface *host = subject;
	const long value = sysfs_number(-1, "/proc/sys/net/ipv4/conf/%s/accept_local", host->name);

	if (value != 0)
		return value < 0 ? UNKNOWN : AS_EXPECTED;
	return host_accept_own_address(host) ? REPAIRED : BROKEN;
}
