/*
 * Forwarding in XDP. It takes only DATA that a worker would send on, or hand to the host. Each
 * function that returns false has left the packet as it was, for the workers to judge.
 */
#pragma once

#include "dataplane/forward/ipv4.h"
#include "dataplane/kernel/frame.bpf.h"
#include "dataplane/kernel/maps.h"

MAP(state, ARRAY, sizeof(struct kernel_state), 1, BPF_F_MMAPABLE);
MAP(counts, PERCPU_ARRAY, sizeof(struct kernel_counts), KERNEL_PORTS, 0);
MAP(interfaces, DEVMAP, sizeof(uint32_t), KERNEL_PORTS, 0); /* those that take redirected frames */

/* One packet's view of the table. */
struct lookup {
	const struct kernel_state *state;
	const struct kernel_table *table;
	uint32_t version;
};

#define READ_ONCE(variable) (*(const volatile __typeof__(variable) *)&(variable))

static __always_inline bool lookup_begin(struct lookup *lookup)
{
	lookup->state = bpf_map_lookup_elem(&state, &(uint32_t){0});
	if (!lookup->state)
		return false;
	lookup->version = READ_ONCE(lookup->state->version);
	lookup->table = lookup->version % 2 ? &lookup->state->tables[1] : &lookup->state->tables[0];
	return true;
}

/* Whether all that was read from the table belongs to one version. */
static __always_inline bool lookup_is_valid(const struct lookup *lookup)
{
	__asm__ volatile("" : : : "memory");
	return READ_ONCE(lookup->table->version) == lookup->version;
}

static __always_inline union kernel_port lookup_port(const struct lookup *lookup, uint32_t port)
{
	return (union kernel_port){.word = READ_ONCE(lookup->state->ports[port].word)};
}

static __always_inline struct adjacency lookup_adjacency(const struct lookup *lookup,
							 uint16_t source, uint16_t destination)
{
	const struct kernel_table *table = lookup->table;
	uint16_t index = table->adjacency_of[destination];

	if (table->flow_salt)
		index = fib_equal_path(index, table->infos[index],
				       flow_source_slot(source, table->flow_salt));
	return table->adjacencies[index];
}

static __always_inline int32_t lookup_router(const struct lookup *lookup, uint32_t address)
{
	return router_of_address(lookup->table->host_ranges, lookup->table->host_range_count,
				 lookup->state->host_address >> 16, address);
}

/* Chooses the frame's way out. That takes effect only if the program returns XDP_REDIRECT. */
static __always_inline bool redirect_to(const struct lookup *lookup, uint32_t port)
{
	return port < KERNEL_PORTS && lookup_is_valid(lookup) &&
	       lookup_port(lookup, port).may_send &&
	       bpf_redirect_map(&interfaces, port, 0) == XDP_REDIRECT;
}

/* Each CPU has its own counts, and runs one program at a time. */
static __always_inline void count_redirect(uint32_t from, uint32_t to)
{
	struct kernel_counts *out = bpf_map_lookup_elem(&counts, &to);

	if (out && from == KERNEL_HOST) {
		out->from_host++;
	} else if (out) {
		struct kernel_counts *in = bpf_map_lookup_elem(&counts, &from);

		out->from_ports++;
		if (in)
			in->received++;
	}
}

/* Lengthens a frame to `least` bytes, with zeros after the first `used`. */
static __always_inline bool pad(struct xdp_md *frame, int length, int used, int least)
{
	/* Only the first step can fail. The kernel zeroes the bytes that it adds. */
	return length >= least || (bpf_xdp_adjust_tail(frame, least - length) == 0 &&
				   bpf_xdp_adjust_tail(frame, used - least) == 0 &&
				   bpf_xdp_adjust_tail(frame, least - used) == 0);
}

/* Takes the DATA header off an IP packet for this router. `excess` is the frame's padding. */
static __always_inline bool deliver(struct xdp_md *frame, const struct lookup *lookup, int size,
				    int excess)
{
	uint8_t *bytes = FRAME_START(frame), *ip = bytes + PAYLOAD_OFFSET;
	const uint32_t own_address = lookup->state->host_address;
	const uint8_t hop_limit = lookup->table->hop_limit;

	if (ip + sizeof(struct iphdr) > FRAME_END(frame) || !ipv4_is_packet(ip, size) ||
	    size > HOST_VETH_MTU || ipv4_has_forged_source(ip, own_address) ||
	    lookup_router(lookup, get32(ip + IPV4_DESTINATION)) != (uint16_t)own_address ||
	    !redirect_to(lookup, KERNEL_HOST))
		return false;
	ipv4_take_hops_off_ttl(ip, bytes[ETHERNET_HEADER_SIZE + HOPS_OFFSET], hop_limit);
	/* GRO joins only frames whose Ethernet headers are equal. */
	memset(bytes + HEADER_SIZE, 0, sizeof(struct mac_pair));
	put16(bytes + HEADER_SIZE + ETHERTYPE_OFFSET, IPV4_ETHERTYPE);
	bpf_xdp_adjust_head(frame, HEADER_SIZE);
	if (excess > 0)
		bpf_xdp_adjust_tail(frame, -excess);
	return true;
}

/* For a frame of GSR_ETHERTYPE from a port. */
static __always_inline bool forward(struct xdp_md *frame, uint32_t from)
{
	const int length = (int)bpf_xdp_get_buff_len(frame);
	uint8_t *bytes = FRAME_START(frame), *packet = bytes + ETHERNET_HEADER_SIZE;
	struct lookup lookup;

	if (bytes + PAYLOAD_OFFSET > FRAME_END(frame) || packet[0] != PACKET_DATA ||
	    !lookup_begin(&lookup))
		return false;
	const union kernel_port in = lookup_port(&lookup, from);
	const int size = get16(packet + SIZE_OFFSET), used = ETHERNET_HEADER_SIZE + size;

	if (!in.may_receive || size < HEADER_SIZE || used > length ||
	    (in.is_shared &&
	     (get32(bytes) != get32(in.mac.bytes) || get16(bytes + 4) != get16(in.mac.bytes + 4))))
		return false;
	const struct adjacency to = lookup_adjacency(&lookup, get16(packet + SOURCE_OFFSET),
						     get16(packet + DESTINATION_OFFSET));
	const unsigned hop_limit = lookup.table->hop_limit;

	if (to.port == DELIVER_LOCALLY) {
		if (!deliver(frame, &lookup, size - HEADER_SIZE, length - used))
			return false;
		count_redirect(from, KERNEL_HOST);
		return true;
	}
	if (length > to.max_frame || hop_limit_is_reached(packet, hop_limit) ||
	    !redirect_to(&lookup, to.port) || !pad(frame, length, used, MIN_FRAME_SIZE))
		return false;
	bytes = FRAME_START(frame);
	if (bytes + PAYLOAD_OFFSET > FRAME_END(frame))
		return false;
	memcpy(bytes, &to.macs, sizeof(to.macs));
	hop_count_add(bytes + ETHERNET_HEADER_SIZE, hop_limit);
	count_redirect(from, to.port);
	return true;
}

/* Puts a DATA header on the host's IPv4 packet, which comes in an Ethernet frame. */
static __always_inline bool originate(struct xdp_md *frame)
{
	const int length = (int)bpf_xdp_get_buff_len(frame);
	uint8_t *bytes = FRAME_START(frame), *ip = bytes + ETHERNET_HEADER_SIZE;
	struct lookup lookup;

	if (ip + sizeof(struct iphdr) > FRAME_END(frame) ||
	    get16(bytes + ETHERTYPE_OFFSET) != IPV4_ETHERTYPE ||
	    !ipv4_is_packet(ip, length - ETHERNET_HEADER_SIZE) || !lookup_begin(&lookup))
		return false;
	const uint16_t source = lookup.state->host_address;
	const int32_t destination = lookup_router(&lookup, get32(ip + IPV4_DESTINATION));
	const struct adjacency to = lookup_adjacency(&lookup, source, destination);
	const uint8_t hops = ipv4_first_hop_count(ip, lookup.table->hop_limit);

	if (destination == NO_ROUTER || HEADER_SIZE + length > to.max_frame ||
	    !redirect_to(&lookup, to.port) ||
	    !pad(frame, length, length, MIN_FRAME_SIZE - HEADER_SIZE) ||
	    bpf_xdp_adjust_head(frame, -HEADER_SIZE) != 0)
		return false;
	bytes = FRAME_START(frame);
	if (bytes + PAYLOAD_OFFSET > FRAME_END(frame))
		return false;
	uint8_t *packet = bytes + ETHERNET_HEADER_SIZE;

	memcpy(bytes, &to.macs, sizeof(to.macs));
	put16(bytes + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	put16(packet, PACKET_DATA << 8 | hops);
	put16(packet + SIZE_OFFSET, HEADER_SIZE + length - ETHERNET_HEADER_SIZE);
	put32(packet + SOURCE_OFFSET, (uint32_t)source << 16 | destination);
	count_redirect(KERNEL_HOST, to.port);
	return true;
}
