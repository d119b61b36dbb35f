/*
 * The programs that join the host interface to the XDP ports. A TUN interface cannot run XDP on
 * what the host sends, so the packets cross a veth pair:
 *
 *   TUN <-- tc --> host end <-- veth --> XDP end <-- XDP --> ports
 *
 * The host end cuts TCP's large packets into frames, and joins those that arrive (GSO and GRO).
 */
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>

#include "dataplane/kernel/forward.bpf.h"

const volatile struct host_indexes indexes; /* set before loading */

int gsr_leave_tun(struct __sk_buff *packet);
int gsr_originate(struct xdp_md *frame);
int gsr_to_workers(struct __sk_buff *packet);
int gsr_to_host(struct __sk_buff *packet);

static __always_inline bool is_ipv4(const struct __sk_buff *packet)
{
	return packet->protocol == bpf_htons(IPV4_ETHERTYPE);
}

/* On the TUN's way out. Whatever it leaves alone, the workers read. */
SEC("tc")
int gsr_leave_tun(struct __sk_buff *packet)
{
	const uint16_t type = bpf_htons(IPV4_ETHERTYPE);
	struct lookup lookup;

	if (!is_ipv4(packet) || packet->ingress_ifindex == indexes.xdp_end ||
	    !lookup_begin(&lookup) || !lookup_port(&lookup, KERNEL_HOST).may_receive ||
	    bpf_skb_change_head(packet, ETHERNET_HEADER_SIZE, 0) != 0)
		return TC_ACT_UNSPEC;
	bpf_skb_store_bytes(packet, ETHERTYPE_OFFSET, &type, sizeof(type), 0);
	return (int)bpf_redirect(indexes.host_end, 0);
}

/* On the XDP end. */
SEC("xdp")
int gsr_originate(struct xdp_md *frame)
{
	return originate(frame) ? XDP_REDIRECT : XDP_PASS;
}

/* On the XDP end's way in, where it gets what gsr_originate has passed. */
SEC("tc")
int gsr_to_workers(struct __sk_buff *packet)
{
	return is_ipv4(packet) ? (int)bpf_redirect(indexes.tun, 0) : TC_ACT_SHOT;
}

/* On the host end's way in. To routing and the firewall, the packet then comes from the TUN. */
SEC("tc")
int gsr_to_host(struct __sk_buff *packet)
{
	return is_ipv4(packet) ? (int)bpf_redirect(indexes.tun, BPF_F_INGRESS) : TC_ACT_SHOT;
}
