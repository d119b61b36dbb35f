/*
 * Routers in between never read the IP header. So that a packet still expires where its TTL says,
 * its hop count starts that far below the hop limit, and the last router takes the hops that it
 * made off the TTL. MPLS calls this the uniform model (RFC 3443).
 */
#include "dataplane/worker/host.h"

#include <net/ethernet.h>
#include <unistd.h>

#include "dataplane/forward/ipv4.h"

static bool is_within_prefix(const struct host *host, const uint8_t *ip, size_t size)
{
	return ipv4_is_packet(ip, size) && get16(ip + IPV4_DESTINATION) == host->prefix;
}

static uint8_t first_hop_count(const uint8_t *ip, uint8_t hop_limit)
{
	return hop_limit - SMALLER(ip[IPV4_TTL], hop_limit);
}

void host_receive(const struct host *host, struct rte_mempool *pool, uint8_t hop_limit,
		  struct burst *burst)
{
	struct rte_mbuf *frame;

	for (burst->count = 0;
	     burst->count < BURST && (frame = frame_read(host->fd, pool, PAYLOAD_OFFSET));
	     burst_add(burst, frame)) {
		uint8_t *bytes = frame_bytes(frame), *ip = bytes + PAYLOAD_OFFSET;
		size_t size = frame->data_len - PAYLOAD_OFFSET;

		put16(bytes + ETHERTYPE_OFFSET,
		      is_within_prefix(host, ip, size) ? GSR_ETHERTYPE : ETHERTYPE_IP);
		header_write(bytes + ETHERNET_HEADER_SIZE,
			     (struct header){.type = PACKET_DATA,
					     .hops = first_hop_count(ip, hop_limit),
					     .size = HEADER_SIZE + size,
					     .source = host->id,
					     .destination = get16(ip + IPV4_DESTINATION + 2)});
	}
}

static size_t payload_size(const struct rte_mbuf *frame)
{
	return get16(frame_bytes(frame) + ETHERNET_HEADER_SIZE + SIZE_OFFSET) - HEADER_SIZE;
}

/* The kernel takes packets from its own address here, for our ICMP errors. Others are forged. */
bool host_wants(const struct host *host, const struct rte_mbuf *frame)
{
	const uint8_t *ip = frame_bytes(frame) + PAYLOAD_OFFSET;

	return host->fd >= 0 && ipv4_is_packet(ip, payload_size(frame)) &&
	       get32(ip + IPV4_DESTINATION) == host_address(host) &&
	       (get32(ip + IPV4_SOURCE) != host_address(host) || ip[IPV4_PROTOCOL] == IPPROTO_ICMP);
}

bool host_deliver(const struct host *host, struct rte_mbuf *frame, uint8_t hop_limit)
{
	uint8_t *ip = frame_bytes(frame) + PAYLOAD_OFFSET;
	const int count = frame_bytes(frame)[ETHERNET_HEADER_SIZE + HOPS_OFFSET];
	const int first = first_hop_count(ip, hop_limit);
	/* gsr 0.1.0 starts every count at 0. */
	const int hops = count >= first ? count - first : count;

	if (hop_limit && hops > 0)
		ipv4_set_ttl(ip, LARGER(ip[IPV4_TTL] - hops, 1));
	return write(host->fd, ip, payload_size(frame)) > 0;
}
