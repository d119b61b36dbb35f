/* Since Linux 6.3, the netlink family "netdev" reports whether an interface accepts redirected
 * frames. On older kernels that is inferred from the driver's name. */
#include "dataplane/kernel/redirect_target.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include <linux/genetlink.h>
#include <linux/if_ether.h>
#include <linux/if_link.h>

#include "common/util.h"
#include "dataplane/platform/ethtool.h"
#include "dataplane/platform/netlink.h"

/* From <linux/netdev.h>, which Debian 12 lacks. */
enum {
	NETDEV_CMD_DEV_GET = 1,
	NETDEV_A_DEV_IFINDEX = 1,
	NETDEV_A_DEV_XDP_FEATURES = 3,
	NETDEV_XDP_ACT_NDO_XMIT = 4,
};

#define FAR_END_REFUSES "its far end has neither XDP nor GRO"
#define DRIVER_REFUSES "its driver takes no redirected frames"
#define QUERY_FAILED "the kernel did not say whether it takes redirected frames"

struct family {
	uint32_t id;	/* 0 if the kernel lacks it */
	uint32_t group; /* for messages about interfaces */
};

static int take_family(const struct nlattr *attribute, void *context)
{
	struct family *family = context;
	const struct nlattr *group, *field;

	if (mnl_attr_get_type(attribute) == CTRL_ATTR_FAMILY_ID)
		family->id = mnl_attr_get_u16(attribute);
	if (mnl_attr_get_type(attribute) != CTRL_ATTR_MCAST_GROUPS)
		return MNL_CB_OK;
	group = mnl_attr_get_payload(attribute); /* The first is "mgmt". */
	mnl_attr_for_each_nested (field, group)
		if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_ID)
			family->group = mnl_attr_get_u32(field);
	return MNL_CB_OK;
}

static struct nlmsghdr *begin(struct netlink_request *request, uint16_t family, uint8_t command)
{
	const struct genlmsghdr header = {.cmd = command, .version = 1};

	return netlink_begin(request, family, 0, &header, sizeof(header));
}

/* Asking for a family that the kernel lacks makes it run modprobe, so the answer is kept. */
static bool find_family(struct family *family)
{
	static _Atomic struct family known;
	static _Atomic bool is_known;
	struct netlink_request request;
	struct nlmsghdr *message = begin(&request, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);

	*family = (struct family){0};
	if (is_known) {
		*family = known;
		return true;
	}
	mnl_attr_put_strz(message, CTRL_ATTR_FAMILY_NAME, "netdev");
	if (!netlink_ask(NETLINK_GENERIC, message, take_family, family) && errno != ENOENT)
		return false;
	known = *family;
	is_known = true;
	return true;
}

/* A veth lowers its far end's largest MTU when it gets an XDP program. */
static const char *old_veth_obstacle(unsigned ifindex)
{
	int64_t most_mtu, far_end, far_namespace;

	if (!netlink_link_number(ifindex, IFLA_MAX_MTU, &most_mtu) ||
	    !netlink_link_number(ifindex, IFLA_LINK, &far_end) ||
	    !netlink_link_number(ifindex, IFLA_LINK_NETNSID, &far_namespace))
		return QUERY_FAILED;
	if (most_mtu < ETH_MAX_MTU)
		return NULL;
	if (far_namespace >= 0)
		return "its far end has no XDP program, and before Linux 6.3 its GRO cannot be "
		       "seen";
	return ethtool_offload_is_on(far_end, OFFLOAD_GRO) ? NULL : FAR_END_REFUSES;
}

static const char *old_driver_obstacle(const char *driver)
{
	/* In Linux 6.1 these take redirected frames while they have a native XDP program. */
	static const char *const able[] = {"bnxt_en", "ena", "i40e",	   "ice",
					   "igb",     "igc", "ixgbe",	   "mlx5_core",
					   "qede",    "sfc", "virtio_net", "hv_netvsc"};

	for (size_t i = 0; i < ARRAY_SIZE(able); i++)
		if (strcmp(driver, able[i]) == 0)
			return NULL;
	return "its driver is not known to take redirected frames before Linux 6.3";
}

const char *redirect_target_obstacle(unsigned ifindex)
{
	struct netlink_request request;
	struct family family;
	char driver[DRIVER_NAME_SIZE];
	int64_t features;

	if (!find_family(&family))
		return QUERY_FAILED;
	if (family.id) {
		struct nlmsghdr *message = begin(&request, family.id, NETDEV_CMD_DEV_GET);

		mnl_attr_put_u32(message, NETDEV_A_DEV_IFINDEX, ifindex);
		if (!netlink_ask_for_number(NETLINK_GENERIC, message, NETDEV_A_DEV_XDP_FEATURES,
					    &features) ||
		    features < 0)
			return QUERY_FAILED;
		if (features & NETDEV_XDP_ACT_NDO_XMIT)
			return NULL;
	}
	if (ethtool_driver_name(ifindex, driver) && strcmp(driver, "veth") == 0)
		return family.id ? FAR_END_REFUSES : old_veth_obstacle(ifindex);
	return family.id ? DRIVER_REFUSES : old_driver_obstacle(driver);
}

int redirect_target_watch(void)
{
	const struct sockaddr_nl address = {.nl_family = AF_NETLINK};
	struct family family;

	if (!find_family(&family) || !family.id)
		return -1;
	const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_GENERIC);

	/* If this fails, the socket stays silent, and the periodic check makes up for it. */
	if (fd >= 0 && bind(fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
		setsockopt(fd, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &family.group,
			   sizeof(family.group));
	return fd;
}
