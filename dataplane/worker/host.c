#include "dataplane/worker/host.h"

#include <net/ethernet.h>
#include <netinet/ip.h>
#include <unistd.h>

enum {
	PAYLOAD_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE,
	IP_DESTINATION = offsetof(struct iphdr, daddr),
};

static bool is_within_prefix(const struct host *host, const uint8_t *ip, size_t size)
{
	return size >= sizeof(struct iphdr) && ip[0] >> 4 == IPVERSION &&
	       get16(ip + IP_DESTINATION) == host->prefix;
}

uint16_t host_receive(const struct host *host, struct rte_mempool *pool, struct rte_mbuf **frames,
		      uint16_t count)
{
	uint16_t received = 0;

	while (received < count &&
	       (frames[received] = frame_read(host->fd, pool, PAYLOAD_OFFSET))) {
		uint8_t *bytes = frame_bytes(frames[received]), *ip = bytes + PAYLOAD_OFFSET;
		size_t size = frames[received++]->data_len - PAYLOAD_OFFSET;

		put16(bytes + ETHERTYPE_OFFSET,
		      is_within_prefix(host, ip, size) ? GSR_ETHERTYPE : ETHERTYPE_IP);
		header_write(bytes + ETHERNET_HEADER_SIZE,
			     (struct header){.type = PACKET_DATA,
					     .size = HEADER_SIZE + size,
					     .source = host->id,
					     .destination = get16(ip + IP_DESTINATION + 2)});
	}
	return received;
}

static size_t payload_size(const struct rte_mbuf *frame)
{
	return get16(frame_bytes(frame) + ETHERNET_HEADER_SIZE + SIZE_OFFSET) - HEADER_SIZE;
}

bool host_wants(const struct host *host, const struct rte_mbuf *frame)
{
	const uint8_t *ip = frame_bytes(frame) + PAYLOAD_OFFSET;

	return host->fd >= 0 && is_within_prefix(host, ip, payload_size(frame)) &&
	       get16(ip + IP_DESTINATION + 2) == host->id;
}

bool host_deliver(const struct host *host, const struct rte_mbuf *frame)
{
	return write(host->fd, frame_bytes(frame) + PAYLOAD_OFFSET, payload_size(frame)) > 0;
}
