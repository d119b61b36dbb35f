#include "dataplane/worker/host.h"

#include <errno.h>
#include <fcntl.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include "common/log.h"
#include "dataplane/ports/interface.h"

enum {
	PAYLOAD_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE,
	IP_DESTINATION = offsetof(struct iphdr, daddr),
};

bool host_open(struct host *host, const struct host_config *config, uint16_t mtu,
	       struct error *error)
{
	*host = (struct host){interface_create(config->name, IFF_TUN, error), config->id,
			      config->prefix, mtu, config->name};
	return (host->fd >= 0 && interface_configure(config->name, mtu - HEADER_SIZE, error) &&
		interface_set_address(config->name, (uint32_t)config->prefix << 16 | config->id,
				      error)) ||
	       FAIL_IN(error, "host %s", config->name);
}

bool host_mend(struct host *host)
{
	struct error error;
	struct host fresh;

	if (host->fd < 0)
		return false;
	if (if_nametoindex(host->name)) {
		/* The kernel drops the route when the interface goes down; this fails until it is
		 * up. */
		interface_add_route(host->name, (uint32_t)host->prefix << 16);
		return false;
	}
	/* The workers keep their descriptor's number. */
	bool mended = host_open(&fresh, &(struct host_config){host->name, host->prefix, host->id},
				host->mtu, &error) &&
		      dup3(fresh.fd, host->fd, O_CLOEXEC) >= 0;

	host_close(&fresh);
	log_warning("host %s was removed, and %s", host->name,
		    mended ? "is made again" : "cannot be made again");
	return mended;
}

void host_follow_mtu(struct host *host, uint16_t mtu)
{
	if (host->fd < 0 || mtu == host->mtu)
		return;
	host->mtu = mtu;
	if (!interface_set_mtu(host->name, mtu - HEADER_SIZE))
		log_warning("host %s cannot follow the ports' MTU of %u: %s", host->name, mtu,
			    strerror(errno));
}

void host_close(struct host *host)
{
	if (host->fd >= 0)
		close(host->fd);
}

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
