#include "common/wire/packet.h"

#define AS_ROW(name, min_size, entry_size, family) {#name, min_size, entry_size, PACKET_##family},
const struct packet_type_info packet_types[] = {PACKET_TYPES(AS_ROW)};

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
	if (header->size < packet_types[header->type].min_size)
		return packet_is_extension(header->type) ? DROP_unknown_type : DROP_undersized;
	if (header->size > available)
		return DROP_truncated;
	if ((header->size & (packet_types[header->type].entry_size - 1)) != 0)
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
