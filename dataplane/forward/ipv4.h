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
