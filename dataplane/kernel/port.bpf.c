/*
 * Steers GSR frames to the AF_XDP socket of their queue. The kernel gets everything else, and that
 * includes the GSR frames of a VLAN, which are only counted. A priority tag counts as none.
 * With FORWARDS, it forwards plain DATA by itself.
 */
#include <linux/if_ether.h>

#include <bpf/bpf_endian.h>

#include "common/wire/fragment.h"
#include "dataplane/kernel/frame.bpf.h"

#ifdef FORWARDS
#include "dataplane/kernel/forward.bpf.h"

const volatile uint32_t port_number; /* set before loading */
#endif

enum { VLAN_ID_MASK = 0xfff };

struct vlan_tag {
	__be16 id_and_priority, inner_type;
};

MAP(sockets, XSKMAP, sizeof(uint32_t), 1, 0); /* raised to the number of queues before loading */
MAP(tagged, ARRAY, sizeof(uint64_t), 1, 0);

static __always_inline int is_gsr(__be16 type)
{
	return type == bpf_htons(GSR_ETHERTYPE) || type == bpf_htons(FRAGMENT_ETHERTYPE);
}

static __always_inline int is_tag(__be16 type)
{
	return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD);
}

#ifdef READS_METADATA
/* From Linux 6.8 on, in native mode, some drivers tell of a tag that travels beside the frame. */
extern int bpf_xdp_metadata_rx_vlan_tag(const struct xdp_md *frame, __be16 *type,
					__u16 *tag) __ksym;
#endif

static __always_inline __u16 vlan_beside(const struct xdp_md *frame)
{
	__u16 tag = 0;
#ifdef READS_METADATA
	__be16 type = 0;

	if (bpf_xdp_metadata_rx_vlan_tag(frame, &type, &tag) != 0)
		return 0;
#endif
	return tag & VLAN_ID_MASK;
}

int gsr_steer(struct xdp_md *frame);

SEC("xdp")
int gsr_steer(struct xdp_md *frame)
{
	const struct ethhdr *header = (void *)FRAME_START(frame);
	const void *end = FRAME_END(frame);
	const struct vlan_tag *tag = (const void *)(header + 1);
	__u16 vlan = 0;

	if ((const void *)tag > end)
		return XDP_PASS;
	if (!is_gsr(header->h_proto)) {
		if (!is_tag(header->h_proto) || (const void *)(tag + 2) > end)
			return XDP_PASS;
		if (is_gsr(tag->inner_type))
			vlan = bpf_ntohs(tag->id_and_priority) & VLAN_ID_MASK;
		else if (is_tag(tag->inner_type) && is_gsr(tag[1].inner_type))
			vlan = VLAN_ID_MASK; /* two tags never count as none */
		else
			return XDP_PASS;
	}
	if (vlan == 0 && vlan_beside(frame) == 0) {
#ifdef FORWARDS
		if (header->h_proto == bpf_htons(GSR_ETHERTYPE) && forward(frame, port_number))
			return XDP_REDIRECT;
#endif
		return (int)bpf_redirect_map(&sockets, frame->rx_queue_index, XDP_PASS);
	}
	__u64 *count = bpf_map_lookup_elem(&tagged, &(__u32){0});

	if (count)
		__sync_fetch_and_add(count, 1);
	return XDP_PASS;
}
