#include "common/wire/packet.h"

const char *const packet_type_names[] = {"DATA", "PING",       "PONG",	     "DV",
					 "LS",	 "DV_CHANGES", "LS_CHANGES", "GOODBYE"};

static const uint8_t minimum_size[PACKET_TYPE_COUNT] = {
	[PACKET_DATA] = HEADER_SIZE,
	[PACKET_PING] = HEADER_SIZE, /* the payload is the sender's business */
	[PACKET_PONG] = PING_SIZE,
	[PACKET_DV] = HEADER_SIZE,
	[PACKET_LS] = LS_HEADER_SIZE,
	[PACKET_DV_CHANGES] = CHANGES_HEADER_SIZE,
	[PACKET_LS_CHANGES] = CHANGES_HEADER_SIZE,
	[PACKET_GOODBYE] = GOODBYE_SIZE,
};

enum drop_reason header_read(const uint8_t *packet, size_t available, struct header *header)
{
	if (available < HEADER_SIZE)
		return DROP_runt;
	*header = (struct header){
		.type = packet[0],
		.hops = packet[HOPS_OFFSET],
		.size = get16(packet + SIZE_OFFSET),
		.source = get16(packet + SOURCE_OFFSET),
		.destination = get16(packet + DESTINATION_OFFSET),
	};
	if (header->type >= PACKET_TYPE_COUNT)
		return DROP_unknown_type;
	/* Others may use the types above the specification's in their own way. */
	if (header->size < minimum_size[header->type])
		return header->type > PACKET_LS ? DROP_unknown_type : DROP_undersized;
	if (header->size > available)
		return DROP_truncated;
	if ((header->type == PACKET_DV || header->type == PACKET_LS) &&
	    header->size % ENTRY_SIZE != 0)
		return DROP_ragged_entries;
	return NOT_DROPPED;
}

void header_write(uint8_t *packet, struct header header)
{
	packet[0] = header.type;
	packet[HOPS_OFFSET] = header.hops;
	put16(packet + SIZE_OFFSET, header.size);
	put16(packet + SOURCE_OFFSET, header.source);
	put16(packet + DESTINATION_OFFSET, header.destination);
}
