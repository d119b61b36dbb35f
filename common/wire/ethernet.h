/* How a GSR packet travels on Ethernet. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/util.h"

enum {
	GSR_ETHERTYPE = 0x88b5,
	IPV4_ETHERTYPE = 0x0800,
	ETHERTYPE_OFFSET = 12,
	ETHERNET_HEADER_SIZE = 14,
	MIN_FRAME_SIZE = 60,
	MAC_TEXT_SIZE = 18,
};

struct mac {
	uint8_t bytes[6];
};

#define BROADCAST_MAC ((struct mac){{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}})

/* The start of a frame, in wire order. */
struct mac_pair {
	struct mac destination;
	struct mac source;
};

static inline size_t frame_size_for(size_t packet_size)
{
	return LARGER(ETHERNET_HEADER_SIZE + packet_size, MIN_FRAME_SIZE);
}

/* Writes frame_size_for(size) bytes: the header, the packet, and zero padding. */
void frame_write(uint8_t *frame, struct mac_pair macs, const uint8_t *packet, size_t size);

bool mac_equal(struct mac a, struct mac b);
bool mac_parse(const char *text, struct mac *mac);
const char *mac_format(struct mac mac, char text[MAC_TEXT_SIZE]);
