#include "dataplane/kernel/host_veth.h"

#include <errno.h>
#include <unistd.h>

#include <linux/rtnetlink.h>
#include <linux/veth.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/kernel/program.h"
#include "dataplane/platform/ethtool.h"
#include "dataplane/platform/interface.h"
#include "dataplane/platform/netlink.h"

/* The last priority, so that the user's own filters on the TUN see each packet first. */
enum { FILTER_HANDLE = 0x88b5, FILTER_PRIORITY = UINT16_MAX };

static const unsigned char host_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/host_bytes.h"
};

/* One end of the pair, as it is made. */
struct end {
	char name[IFNAMSIZ];
	struct mac mac;
};

/* The address is a hash of the TUN's whole name, and so marks a leftover as that TUN's own. */
static struct end end_for(const char *tun, bool is_xdp_end)
{
	struct end end = {.mac = {{0x02, 0x88 + is_xdp_end}}};
	uint64_t hash = 0;

	for (const char *letter = tun; *letter; letter++)
		hash = random_next(&(uint64_t){hash + (uint8_t)*letter});
	put32(end.mac.bytes + 2, (uint32_t)hash);
	if (snprintf(end.name, IFNAMSIZ, "%s-%s", tun, is_xdp_end ? "xdp" : "host") >= IFNAMSIZ)
		snprintf(end.name, IFNAMSIZ, "gsr%06x-%s", (unsigned)hash & 0xffffff,
			 is_xdp_end ? "xdp" : "host");
	return end;
}

static void put_end(struct nlmsghdr *message, const char *tun, bool is_xdp_end)
{
	const struct end end = end_for(tun, is_xdp_end);

	mnl_attr_put_strz(message, IFLA_IFNAME, end.name);
	mnl_attr_put(message, IFLA_ADDRESS, sizeof(end.mac), &end.mac);
	mnl_attr_put_u32(message, IFLA_MTU, HOST_VETH_MTU);
	/* With one queue, packets keep their order. */
	mnl_attr_put_u32(message, IFLA_NUM_RX_QUEUES, 1);
	mnl_attr_put_u32(message, IFLA_NUM_TX_QUEUES, 1);
}

static bool create_pair(struct host_veth *veth, const char *tun)
{
	const struct ifinfomsg link = {.ifi_flags = IFF_NOARP, .ifi_change = IFF_NOARP};
	struct netlink_request request;
	struct nlmsghdr *message = netlink_begin(&request, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL,
						 &link, sizeof(link));

	put_end(message, tun, false);
	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);

	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	struct nlattr *data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	struct nlattr *peer = mnl_attr_nest_start(message, VETH_INFO_PEER);

	memcpy(mnl_nlmsg_put_extra_header(message, sizeof(link)), &link, sizeof(link));
	put_end(message, tun, true);
	mnl_attr_nest_end(message, peer);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	if (!netlink_ask(NETLINK_ROUTE, message, NULL, NULL))
		return false;
	veth->indexes = (struct host_indexes){interface_index(tun),
					      interface_index(end_for(tun, false).name),
					      interface_index(end_for(tun, true).name)};
	return true;
}

static void remove_interface(unsigned ifindex)
{
	const struct ifinfomsg link = {.ifi_index = (int)ifindex};
	struct netlink_request request;

	if (ifindex)
		netlink_ask(NETLINK_ROUTE,
			    netlink_begin(&request, RTM_DELLINK, 0, &link, sizeof(link)), NULL,
			    NULL);
}

void host_veth_remove_leftover(const char *name)
{
	for (int is_xdp_end = 0; is_xdp_end < 2; is_xdp_end++) {
		const struct end end = end_for(name, is_xdp_end);
		const unsigned ifindex = interface_index(end.name);

		if (ifindex &&
		    mac_equal(interface_read_link(ifindex, (struct port_link){0}).mac, end.mac))
			remove_interface(ifindex);
	}
}

static int program_fd(const struct host_veth *veth, const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(veth->object, name));
}

static enum finding keep_filter(const struct host_veth *veth, const char *program, unsigned ifindex,
				enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)ifindex, .attach_point = point);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);

	if (bpf_tc_query(&hook, &filter) == 0)
		return AS_EXPECTED;
	if (errno == EMFILE || errno == ENOMEM)
		return UNKNOWN;
	filter.prog_fd = program_fd(veth, program);
	return (bpf_tc_hook_create(&hook) == 0 || errno == EEXIST) &&
			       bpf_tc_attach(&hook, &filter) == 0
		       ? REPAIRED
		       : BROKEN;
}

/* An ingress qdisc takes the place of clsact, and puts even an egress filter on the way in. */
static bool has_ingress_qdisc(unsigned tun)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)tun, .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);

	return bpf_tc_query(&hook, &filter) == 0;
}

static enum finding keep_end(unsigned ifindex)
{
	char name[IFNAMSIZ];

	if (!interface_name(ifindex, name))
		return errno == ENODEV ? LOST : UNKNOWN;
	const enum finding mtu = interface_keep_mtu(name, HOST_VETH_MTU),
			   up = interface_keep_up(name);

	return LARGER(mtu, up);
}

/* Returns the worst finding. The TUN's filter comes last, because it lets the packets in. */
static enum finding keep_settings(const struct host_veth *veth)
{
	const struct host_indexes *at = &veth->indexes;
	enum finding worst = AS_EXPECTED, finding;

#define KEEP(check) (finding = (check), worst = LARGER(worst, finding), worst <= REPAIRED)
	/* Checksum offload is off, because XDP cannot carry a partial checksum. GRO is on, because
	 * a veth accepts redirected frames only if its far end has it.
	 */
	const bool is_kept =
		KEEP(keep_end(at->host_end)) && KEEP(keep_end(at->xdp_end)) &&
		KEEP(ethtool_keep_offload(at->host_end, OFFLOAD_TX_CHECKSUM, false)) &&
		KEEP(ethtool_keep_offload(at->host_end, OFFLOAD_GRO, true)) &&
		KEEP(keep_filter(veth, "gsr_to_host", at->host_end, BPF_TC_INGRESS)) &&
		KEEP(keep_filter(veth, "gsr_to_workers", at->xdp_end, BPF_TC_INGRESS)) &&
		KEEP(keep_filter(veth, "gsr_leave_tun", at->tun, BPF_TC_EGRESS));
#undef KEEP
	return is_kept ? worst : LOST;
}

static bool set_up(struct host_veth *veth, const char *name, struct error *error)
{
	if (!create_pair(veth, name))
		return errno == EEXIST
			       ? FAIL(error, "the name %s or %s is taken",
				      end_for(name, false).name, end_for(name, true).name)
			       : interface_fail("create a veth pair", "CAP_NET_ADMIN", error);
	if (!forwarder_share(veth->audit->forwarder, veth->object, &veth->indexes,
			     sizeof(veth->indexes)) ||
	    bpf_object__load(veth->object) != 0)
		return forwarder_fail("load its programs", error);
	veth->link_fd = bpf_link_create(program_fd(veth, "gsr_originate"),
					(int)veth->indexes.xdp_end, BPF_XDP, NULL);
	if (veth->link_fd < 0)
		return forwarder_fail("attach its XDP program", error);
	if (keep_settings(veth) == LOST)
		return FAIL(error,
			    "cannot attach its tc filters: %s; it needs the kernel's "
			    "sch_ingress and cls_bpf",
			    strerror(errno));
	if (has_ingress_qdisc(veth->indexes.tun))
		return FAIL(error, "it has an ingress qdisc; use clsact instead");
	return audit_set_interface(veth->audit, KERNEL_HOST, veth->indexes.xdp_end) ||
	       forwarder_fail("redirect to its veth", error);
}

bool host_veth_open(struct host_veth *veth, const char *name, struct error *error)
{
	*veth = (struct host_veth){
		veth->audit, bpf_object__open_mem(host_bytes, sizeof(host_bytes), NULL), {0}, -1};
	if (!veth->object)
		return forwarder_fail("read its programs", error);
	if (set_up(veth, name, error))
		return true;
	host_veth_close(veth);
	return false;
}

enum finding host_veth_check(struct host_veth *veth)
{
	if (xdp_link_check(veth->link_fd, veth->indexes.xdp_end) == LOST)
		return LOST;
	const enum finding finding = keep_settings(veth);

	return has_ingress_qdisc(veth->indexes.tun) ? LOST : finding;
}

void host_veth_close(struct host_veth *veth)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)veth->indexes.tun,
		    .attach_point = BPF_TC_EGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);

	if (!veth->object)
		return;
	bpf_tc_detach(&hook, &filter);
	audit_set_interface(veth->audit, KERNEL_HOST, 0);
	if (veth->link_fd >= 0)
		close(veth->link_fd);
	/* Deleting either end deletes both. Both are tried, because one may have been moved to
	 * another namespace. */
	remove_interface(veth->indexes.xdp_end);
	remove_interface(veth->indexes.host_end);
	bpf_object__close(veth->object);
	veth->object = NULL;
}
