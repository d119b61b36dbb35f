#include "dataplane/forward/icmp.h"

#include <netinet/ip_icmp.h>

#include "dataplane/forward/ipv4.h"

enum {
	ICMP_OFFSET = sizeof(struct iphdr),
	QUOTE_OFFSET = ICMP_OFFSET + ICMP_MINLEN,
	/* The error then fits the smallest MTU that gsrd takes, which is 128. */
	LONGEST_QUOTE = 128 - HEADER_SIZE - QUOTE_OFFSET,
};

static bool is_icmp_query(uint8_t type)
{
	return type == ICMP_ECHO || type == ICMP_ECHOREPLY ||
	       (type >= ICMP_TIMESTAMP && type <= ICMP_ADDRESSREPLY);
}

/* RFC 1812, 4.3.2.7: no error about an error, a later fragment, or a packet with a bad header. */
static bool deserves_error(const uint8_t *ip, size_t size)
{
	const size_t header_size = (ip[0] & 0xf) * 4;

	return header_size >= sizeof(struct iphdr) && header_size < size &&
	       ipv4_checksum(ip, header_size) == 0 &&
	       (get16(ip + IPV4_FRAGMENT) & IP_OFFMASK) == 0 &&
	       (ip[IPV4_PROTOCOL] != IPPROTO_ICMP || is_icmp_query(ip[header_size]));
}

/* Whether it is complete DATA whose IP source belongs to the source router, and whose IP
 * destination belongs to some router. */
static bool is_between_hosts(const struct rte_mbuf *frame, const struct fib *fib, uint16_t prefix)
{
	const uint8_t *bytes = frame_bytes(frame), *packet = bytes + ETHERNET_HEADER_SIZE;
	const uint8_t *ip = bytes + PAYLOAD_OFFSET;
	const size_t size = get16(packet + SIZE_OFFSET);

	return fib_router_of_address(fib, prefix, get32(ip + IPV4_DESTINATION)) != NO_ROUTER &&
	       fib_router_of_address(fib, prefix, get32(ip + IPV4_SOURCE)) ==
		       get16(packet + SOURCE_OFFSET) &&
	       get16(bytes + ETHERTYPE_OFFSET) == GSR_ETHERTYPE && packet[0] == PACKET_DATA &&
	       frame->nb_segs == 1 && size >= HEADER_SIZE &&
	       ETHERNET_HEADER_SIZE + size <= frame->data_len &&
	       ipv4_is_packet(ip, size - HEADER_SIZE);
}

static void write_error(struct rte_mbuf *frame, uint32_t address, enum icmp_error kind,
			const uint8_t *packet, uint16_t mtu)
{
	static const uint16_t types_and_codes[] = {
		[ERROR_UNREACHABLE] = ICMP_DEST_UNREACH << 8 | ICMP_HOST_UNREACH,
		[ERROR_TIME_EXCEEDED] = ICMP_TIME_EXCEEDED << 8 | ICMP_EXC_TTL,
		[ERROR_TOO_BIG] = ICMP_DEST_UNREACH << 8 | ICMP_FRAG_NEEDED,
	};
	const size_t quoted = SMALLER(get16(packet + SIZE_OFFSET) - HEADER_SIZE, LONGEST_QUOTE);
	const size_t size = QUOTE_OFFSET + quoted;
	uint8_t *bytes = memset(frame_bytes(frame), 0, PAYLOAD_OFFSET + QUOTE_OFFSET);
	uint8_t *ip = bytes + PAYLOAD_OFFSET, *icmp = ip + ICMP_OFFSET;

	put16(bytes + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	header_write(bytes + ETHERNET_HEADER_SIZE,
		     (struct header){PACKET_DATA, 0, HEADER_SIZE + size, (uint16_t)address,
				     get16(packet + SOURCE_OFFSET)});
	put16(ip, (IPVERSION << 4 | ICMP_OFFSET / 4) << 8 | IPTOS_PREC_INTERNETCONTROL);
	put16(ip + IPV4_LENGTH, size);
	put16(ip + IPV4_FRAGMENT, IP_DF);
	ip[IPV4_TTL] = MAXTTL;
	ip[IPV4_PROTOCOL] = IPPROTO_ICMP;
	put32(ip + IPV4_SOURCE, address);
	put32(ip + IPV4_DESTINATION, get32(packet + HEADER_SIZE + IPV4_SOURCE));
	put16(ip + IPV4_CHECKSUM, ipv4_checksum(ip, ICMP_OFFSET));
	put16(icmp, types_and_codes[kind]);
	put32(icmp + offsetof(struct icmphdr, un), kind == ERROR_TOO_BIG ? mtu : 0);
	memcpy(ip + QUOTE_OFFSET, packet + HEADER_SIZE, quoted);
	put16(icmp + offsetof(struct icmphdr, checksum), ipv4_checksum(icmp, size - ICMP_OFFSET));
	frame_set_length(frame, PAYLOAD_OFFSET + size);
}

/* The forwarding loops keep no reason for each frame, so the table is asked again. */
static void answer(struct icmp_responder *responder, const struct fib *fib, const uint8_t *packet)
{
	const uint16_t size = get16(packet + SIZE_OFFSET);
	const struct adjacency *adjacency =
		fib_lookup_packet(fib, fib_spread(fib), packet, get16(packet + DESTINATION_OFFSET));
	const enum drop_reason reason = fib_check(adjacency, packet, fib->hop_limit);
	const enum icmp_error kind = reason == DROP_no_route  ? ERROR_UNREACHABLE
				     : reason == DROP_too_big ? ERROR_TOO_BIG
							      : ERROR_TIME_EXCEEDED;
	struct rte_mbuf *error;

	if (reason == NOT_DROPPED || !deserves_error(packet + HEADER_SIZE, size - HEADER_SIZE) ||
	    limiter_admit(&responder->limiters[kind], 1) == 0 ||
	    !(error = rte_pktmbuf_alloc(responder->pool)))
		return;
	write_error(error, responder->address, kind, packet, adjacency->max_frame - PAYLOAD_OFFSET);
	burst_add(&responder->errors, error);
}

void icmp_answer_drops(struct icmp_responder *responder, const struct fib *fib,
		       const struct burst *dropped)
{
	for (unsigned i = 0; i < dropped->count && responder->errors.count < BURST; i++)
		if (dropped->frames[i]->data_len > PAYLOAD_OFFSET + sizeof(struct iphdr) &&
		    is_between_hosts(dropped->frames[i], fib, responder->address >> 16))
			answer(responder, fib,
			       frame_bytes(dropped->frames[i]) + ETHERNET_HEADER_SIZE);
}
