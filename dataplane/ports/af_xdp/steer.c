/* Steers GSR frames to the AF_XDP socket of their queue. The kernel gets everything else. */
#include <linux/bpf.h>
#include <linux/if_ether.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

enum { GSR_ETHERTYPE = 0x88b5, FRAGMENT_ETHERTYPE = 0x88b6 };

struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, 1); /* raised to the number of queues before loading */
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(__u32));
} sockets SEC(".maps");

int gsr_steer(struct xdp_md *frame);

SEC("xdp")
int gsr_steer(struct xdp_md *frame)
{
	// NOLINTBEGIN(performance-no-int-to-ptr): XDP passes its pointers as integers
	const struct ethhdr *header = (void *)(long)frame->data;
	const void *end = (void *)(long)frame->data_end;
	// NOLINTEND(performance-no-int-to-ptr)

	if ((const void *)(header + 1) > end || (header->h_proto != bpf_htons(GSR_ETHERTYPE) &&
						 header->h_proto != bpf_htons(FRAGMENT_ETHERTYPE)))
		return XDP_PASS;
	return (int)bpf_redirect_map(&sockets, frame->rx_queue_index, XDP_PASS);
}

char licence[] SEC("license") = "Dual BSD/GPL";
