#include "dataplane/worker/host.h"

#include <unistd.h>

#include "dataplane/forward/ipv4.h"

/* Returns NO_ROUTER for this router's own subnets too, because such a packet would loop back to the
 * host. */
static int32_t destination_of(const struct host *host, const struct fib *fib, const uint8_t *ip,
			      size_t size)
{
	const uint32_t address = get32(ip + IPV4_DESTINATION);
	const int32_t router = ipv4_is_packet(ip, size)
				       ? fib_router_of_address(fib, host->prefix, address)
				       : NO_ROUTER;

	return router == host->id && address != host_address(host) ? NO_ROUTER : router;
}

void host_receive(const struct host *host, struct rte_mempool *pool, const struct fib *fib,
		  struct burst *burst)
{
	struct rte_mbuf *frame;

	for (burst->count = 0;
	     burst->count < BURST && (frame = frame_read(host->fd, pool, PAYLOAD_OFFSET));
	     burst_add(burst, frame)) {
		uint8_t *bytes = frame_bytes(frame), *ip = bytes + PAYLOAD_OFFSET;
		size_t size = frame->data_len - PAYLOAD_OFFSET;
		const int32_t destination = destination_of(host, fib, ip, size);

		put16(bytes + ETHERTYPE_OFFSET,
		      destination != NO_ROUTER ? GSR_ETHERTYPE : IPV4_ETHERTYPE);
		header_write(bytes + ETHERNET_HEADER_SIZE,
			     (struct header){.type = PACKET_DATA,
					     .hops = ipv4_first_hop_count(ip, fib->hop_limit),
					     .size = HEADER_SIZE + size,
					     .source = host->id,
					     .destination = (uint16_t)destination});
	}
}

static size_t payload_size(const struct rte_mbuf *frame)
{
	return get16(frame_bytes(frame) + ETHERNET_HEADER_SIZE + SIZE_OFFSET) - HEADER_SIZE;
}

bool host_wants(const struct host *host, const struct fib *fib, const struct rte_mbuf *frame)
{
	const uint8_t *ip = frame_bytes(frame) + PAYLOAD_OFFSET;

	return host->fd >= 0 && ipv4_is_packet(ip, payload_size(frame)) &&
	       fib_router_of_address(fib, host->prefix, get32(ip + IPV4_DESTINATION)) == host->id &&
	       !ipv4_has_forged_source(ip, host_address(host));
}

bool host_deliver(const struct host *host, struct rte_mbuf *frame, uint8_t hop_limit)
{
	uint8_t *ip = frame_bytes(frame) + PAYLOAD_OFFSET;

	ipv4_take_hops_off_ttl(ip, frame_bytes(frame)[ETHERNET_HEADER_SIZE + HOPS_OFFSET],
			       hop_limit);
	return write(host->fd, ip, payload_size(frame)) > 0;
}
