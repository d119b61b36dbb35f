/*
 * gsr-link's programs. gsr_wire runs on both ends of a link. It carries a plain link's frames
 * straight across, and copies an impaired link's DATA into a ring for gsr-link. What it passes
 * takes the way that it would without XDP: the link's bridge, or gsr-link's packet socket.
 */
#include "dataplane/kernel/wire.h"

#include "dataplane/kernel/handoff.bpf.h"

enum {
	RING_BYTES = 8 << 20,
	PAYLOAD_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE,
	PROBE_MARK = 0x6773722d, /* "gsr-", as in sniffer.py */
};

/* The keys are interface indexes. */
MAP(far_ends, DEVMAP_HASH, sizeof(uint32_t), MOST_LINK_ENDS, 0); /* of plain links */
MAP(impaired, HASH, sizeof(struct impaired_end), MOST_LINK_ENDS, BPF_F_NO_PREALLOC);

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, RING_BYTES);
} arrivals SEC(".maps");

/* When gsr-link will next read the ring by itself. It is 0 while gsr-link is awake. */
volatile uint64_t next_read_ns;

int gsr_wire(struct xdp_md *frame);
int gsr_hand_off(struct xdp_md *frame);
int gsr_take_over(struct xdp_md *frame);
int gsr_unbundle(struct xdp_md *frame);

/* The verifier needs `room` to be a constant. */
static __always_inline int put_in_ring(struct xdp_md *frame, struct impaired_end *end,
				       uint64_t size, const uint64_t room)
{
	struct arrival *arrival = bpf_ringbuf_reserve(&arrivals, sizeof(*arrival) + room, 0);

	if (!arrival) {
		__sync_fetch_and_add(&end->missed, 1);
		return XDP_DROP;
	}
	arrival->direction = end->direction;
	arrival->time_ns = bpf_ktime_get_ns();
	arrival->size = size;
	__asm__(""
		: "+r"(size)); /* This keeps the compiler from removing the bounds check that the
				  verifier needs. */
	if (size >= PAYLOAD_OFFSET && size <= room)
		bpf_xdp_load_bytes(frame, 0, arrival->bytes, size);
	/* A wake-up costs an interrupt, which is more than the rest of the frame's cost. */
	const bool must_wake = arrival->time_ns + end->slack_ns < next_read_ns;

	if (must_wake)
		next_read_ns = 0;
	bpf_ringbuf_submit(arrival, must_wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
	return XDP_DROP;
}

static __always_inline int carry(struct xdp_md *frame, bool may_hand_off)
{
	const uint8_t *bytes = FRAME_START(frame), *payload = bytes + PAYLOAD_OFFSET;
	const uint32_t ifindex = frame->ingress_ifindex;

	/* gsr-lab follows its probes with a packet socket, which sees only what is passed. */
	if (payload + sizeof(uint32_t) > FRAME_END(frame) || get32(payload) == PROBE_MARK)
		return XDP_PASS;
	/* Control packets bypass the shared queues, so that a flood of DATA cannot make a neighbour
	 * time out. */
	const bool is_data = get16(bytes + ETHERTYPE_OFFSET) == GSR_ETHERTYPE &&
			     bytes[ETHERNET_HEADER_SIZE] == PACKET_DATA;

	if (bpf_redirect_map(&far_ends, ifindex, XDP_PASS) == XDP_REDIRECT) {
		const int action = may_hand_off && is_data ? hand_off(ifindex) : XDP_PASS;

		return action == XDP_PASS ? XDP_REDIRECT : action;
	}
	struct impaired_end *end = bpf_map_lookup_elem(&impaired, &ifindex);

	if (!end || !is_data)
		return XDP_PASS;
	const uint64_t size = bpf_xdp_get_buff_len(frame);

	if (size <= 128)
		return put_in_ring(frame, end, size, 128);
	if (size <= 1536)
		return put_in_ring(frame, end, size, 1536);
	return size <= LONGEST_WIRE_FRAME ? put_in_ring(frame, end, size, LONGEST_WIRE_FRAME)
					  : XDP_PASS;
}

SEC("xdp")
int gsr_wire(struct xdp_md *frame)
{
	return carry(frame, false);
}

/* It replaces gsr_wire on a link that may hand its frames to another CPU. */
SEC("xdp")
int gsr_hand_off(struct xdp_md *frame)
{
	return carry(frame, true);
}

SEC("xdp/cpumap")
int gsr_take_over(struct xdp_md *frame)
{
	note_taken_over();
	return (int)bpf_redirect_map(&far_ends, frame->ingress_ifindex, XDP_PASS);
}

/* It gets the segments of gsr-link's bundles, and sends on the frame in each. See bundle.h. */
SEC("xdp")
int gsr_unbundle(struct xdp_md *frame)
{
	const uint8_t *bytes = FRAME_START(frame);

	if (bytes + BUNDLE_HEADER_SIZE > FRAME_END(frame) ||
	    get16(bytes + ETHERTYPE_OFFSET) != IPV4_ETHERTYPE)
		return XDP_DROP;
	const uint32_t ifindex = get32(bytes);

	return bpf_xdp_adjust_head(frame, BUNDLE_HEADER_SIZE) == 0 ? (int)bpf_redirect(ifindex, 0)
								   : XDP_DROP;
}
