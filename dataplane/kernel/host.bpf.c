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

/* This runs at tc egress on the TUN. The workers read the packets that it does not redirect. */
SEC("tc")
int gsr_leave_tun(struct __sk_buff *packet)
{
	const uint16_t type = bpf_htons(IPV4_ETHERTYPE);
	struct lookup lookup;

	/* A packet that has come from the XDP end or from the TUN must not go round again. */
	if (!is_ipv4(packet) || packet->ingress_ifindex == indexes.xdp_end ||
	    packet->ingress_ifindex == indexes.tun || !lookup_begin(&lookup) ||
	    !lookup_port(&lookup, KERNEL_HOST).may_receive ||
	    bpf_skb_change_head(packet, ETHERNET_HEADER_SIZE, 0) != 0)
		return TC_ACT_UNSPEC;
	bpf_skb_store_bytes(packet, ETHERTYPE_OFFSET, &type, sizeof(type), 0);
	return (int)bpf_redirect(indexes.host_end, 0);
}

/* This runs on what the XDP end receives. */
SEC("xdp")
int gsr_originate(struct xdp_md *frame)
{
	return originate(frame) ? XDP_REDIRECT : XDP_PASS;
}

/* This runs at tc ingress on the XDP end, on packets for which gsr_originate returned XDP_PASS. */
SEC("tc")
int gsr_to_workers(struct __sk_buff *packet)
{
	return is_ipv4(packet) ? (int)bpf_redirect(indexes.tun, 0) : TC_ACT_SHOT;
}

/* This runs at tc ingress on the host end. To routing and the firewall, the packet then comes from
 * the TUN. */
SEC("tc")
int gsr_to_host(struct __sk_buff *packet)
{
	return is_ipv4(packet) ? (int)bpf_redirect(indexes.tun, BPF_F_INGRESS) : TC_ACT_SHOT;
}
