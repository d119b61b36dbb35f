/* The sizes and destinations of the frames, as cycles in a random but repeatable order. */
#pragma once

#include "dataplane/tools/pktgen/plan.h"

enum { IMIX_LENGTH = 48 };

struct load {
	uint16_t destinations[ID_COUNT];
	uint16_t lengths[IMIX_LENGTH]; /* without the checksum */
	uint32_t destination_count, length_count;
	uint32_t next_destination, next_length;
	uint16_t longest;
};

void load_init(struct load *load, const struct plan *plan, uint16_t size);

/* Writes the next frame's Ethernet and GSR headers, and returns its length. */
static inline uint16_t load_next(struct load *load, uint8_t *frame, struct mac_pair macs,
				 uint16_t source)
{
	const uint16_t length = load->lengths[load->next_length];
	uint8_t *packet = frame + ETHERNET_HEADER_SIZE;

	memcpy(frame, &macs, sizeof(macs));
	put32(frame + ETHERTYPE_OFFSET, (uint32_t)GSR_ETHERTYPE << 16 | PACKET_DATA << 8);
	put16(packet + SIZE_OFFSET, length - ETHERNET_HEADER_SIZE);
	put16(packet + SOURCE_OFFSET, source);
	put16(packet + DESTINATION_OFFSET, load->destinations[load->next_destination]);
	if (++load->next_destination == load->destination_count)
		load->next_destination = 0;
	if (++load->next_length == load->length_count)
		load->next_length = 0;
	return length;
}
