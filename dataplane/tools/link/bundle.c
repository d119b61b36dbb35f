#include "dataplane/tools/link/bundle.h"

#include <errno.h>
#include <sys/socket.h>

#include <linux/if_packet.h>
#include <linux/virtio_net.h>

#include "common/wire/bytes.h"
#include "dataplane/kernel/wire.h"
#include "dataplane/platform/interface.h"

static int fd = -1;
static unsigned own_ifindex;
static uint64_t known_drops;

bool bundle_open(unsigned ifindex)
{
	const struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int)ifindex};

	own_ifindex = ifindex;
	fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
	return setsockopt(fd, SOL_PACKET, PACKET_VNET_HDR, &(int){true}, sizeof(int)) == 0 &&
	       bind(fd, (const struct sockaddr *)&address, sizeof(address)) == 0;
}

/* The headers hold only what the kernel reads to cut the packet up. */
unsigned bundle_send(unsigned out_ifindex, const struct iovec *frames, size_t count)
{
	enum { TCP_START = BUNDLE_HEADER_SIZE - sizeof(struct tcphdr) };
	struct virtio_net_hdr offloads = {.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
					  .gso_type = count > 1 ? VIRTIO_NET_HDR_GSO_TCPV4
								: VIRTIO_NET_HDR_GSO_NONE,
					  .hdr_len = BUNDLE_HEADER_SIZE,
					  .gso_size = frames[0].iov_len,
					  .csum_start = TCP_START,
					  .csum_offset = offsetof(struct tcphdr, check)};
	uint8_t ethernet[ETHERNET_HEADER_SIZE] = {0};
	struct iphdr ip = {.version = IPVERSION, .ihl = sizeof(ip) / 4, .protocol = IPPROTO_TCP};
	struct tcphdr tcp = {.doff = sizeof(tcp) / 4};
	struct iovec parts[4 + MOST_BUNDLE_FRAMES] = {{&offloads, sizeof(offloads)},
						      {ethernet, sizeof(ethernet)},
						      {&ip, sizeof(ip)},
						      {&tcp, sizeof(tcp)}};

	put32(ethernet, out_ifindex);
	put16(ethernet + ETHERTYPE_OFFSET, IPV4_ETHERTYPE);
	ip.tot_len = htobe16(sizeof(ip) + sizeof(tcp) + (count - 1) * frames[0].iov_len +
			     frames[count - 1].iov_len);
	memcpy(parts + 4, frames, count * sizeof(*frames));
	if (sendmsg(fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 4 + count}, 0) >= 0)
		return 0;
	if (errno != ENOBUFS)
		return count;
	/* The first segments may have found room, and only the interface's count tells. */
	const uint64_t before = known_drops;

	interface_count_tx_dropped(own_ifindex, &known_drops);
	return known_drops - before;
}
