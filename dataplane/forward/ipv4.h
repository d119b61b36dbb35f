/* The IPv4 packet in a DATA frame. */
#pragma once

#include <netinet/ip.h>

#include "common/wire/ethernet.h"
#include "common/wire/packet.h"

enum {
	PAYLOAD_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE,
	IPV4_LENGTH = offsetof(struct iphdr, tot_len),
	IPV4_FRAGMENT = offsetof(struct iphdr, frag_off),
	IPV4_TTL = offsetof(struct iphdr, ttl),
	IPV4_PROTOCOL = offsetof(struct iphdr, protocol),
	IPV4_CHECKSUM = offsetof(struct iphdr, check),
	IPV4_SOURCE = offsetof(struct iphdr, saddr),
	IPV4_DESTINATION = offsetof(struct iphdr, daddr),
};

static inline bool ipv4_is_packet(const uint8_t *ip, size_t size)
{
	return size >= sizeof(struct iphdr) && ip[0] >> 4 == IPVERSION;
}

static inline uint16_t ipv4_fold(uint32_t sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

/* RFC 1071. */
static inline uint16_t ipv4_checksum(const uint8_t *bytes, size_t size)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	return ~ipv4_fold(sum);
}

/* The checksum is adjusted as in RFC 1624, so a wrong one stays wrong. */
static inline void ipv4_set_ttl(uint8_t *ip, uint8_t ttl)
{
	const uint16_t old_word = ~get16(ip + IPV4_TTL), old_sum = ~get16(ip + IPV4_CHECKSUM);

	ip[IPV4_TTL] = ttl;
	put16(ip + IPV4_CHECKSUM, ~ipv4_fold(old_sum + old_word + get16(ip + IPV4_TTL)));
}

/*
 * Routers in between never read the IP header. So that a packet still expires where its TTL says,
 * its hop count starts at the hop limit minus the TTL, and the last router subtracts the hops
 * travelled from the TTL. MPLS calls this the uniform model (RFC 3443).
 */
static inline uint8_t ipv4_first_hop_count(const uint8_t *ip, uint8_t hop_limit)
{
	return hop_limit - SMALLER(ip[IPV4_TTL], hop_limit);
}

static inline void ipv4_take_hops_off_ttl(uint8_t *ip, uint8_t hop_count, uint8_t hop_limit)
{
	const int first = ipv4_first_hop_count(ip, hop_limit);
	/* gsr 0.1.0 starts every count at 0. */
	const int hops = hop_count >= first ? hop_count - first : hop_count;

	if (hop_limit && hops > 0)
		ipv4_set_ttl(ip, LARGER(ip[IPV4_TTL] - hops, 1));
}

/* Only a router's ICMP errors to its own host may come from that host's address. */
static inline bool ipv4_has_forged_source(const uint8_t *ip, uint32_t own_address)
{
	return get32(ip + IPV4_SOURCE) == own_address && ip[IPV4_PROTOCOL] != IPPROTO_ICMP;
}
