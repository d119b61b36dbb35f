/*
 * gsr-link's program, which carries frames across a plain link without a copy. It passes them to
 * the kernel if the link has an impairment, for gsr-link's socket. It also passes gsr-lab's probes,
 * so that they cross the link's bridge, where gsr-lab sees them.
 */
#include "dataplane/kernel/frame.bpf.h"

enum {
	MOST_INTERFACES = 1 << 16,
	PROBE_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE,
	PROBE_MARK = 0x6773722d, /* "gsr-", as in sniffer.py */
};

MAP(far_ends, DEVMAP_HASH, sizeof(uint32_t), MOST_INTERFACES, 0); /* by the near end's index */

int gsr_wire(struct xdp_md *frame);

SEC("xdp")
int gsr_wire(struct xdp_md *frame)
{
	const uint8_t *payload = FRAME_START(frame) + PROBE_OFFSET;

	if (payload + sizeof(uint32_t) <= FRAME_END(frame) && get32(payload) == PROBE_MARK)
		return XDP_PASS;
	return (int)bpf_redirect_map(&far_ends, frame->ingress_ifindex, XDP_PASS);
}
