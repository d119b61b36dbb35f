#include "common/wire/fragment.h"

#include "common/wire/packet.h"

static size_t bytes_per_fragment(const struct framer *framer)
{
	const size_t room = framer->mtu - SMALLER(framer->mtu, FRAGMENT_HEADER_SIZE);

	return room / FRAGMENT_UNIT * FRAGMENT_UNIT;
}

size_t framer_frame_count(const struct framer *framer)
{
	const size_t each = bytes_per_fragment(framer);

	if (framer->size <= framer->mtu)
		return 1;
	return each > 0 ? (framer->size + each - 1) / each : 0;
}

size_t framer_next(struct framer *framer, uint8_t *frame)
{
	uint8_t *header = frame + ETHERNET_HEADER_SIZE;

	if (framer->size <= framer->mtu) {
		frame_write(frame, framer->macs, framer->packet, framer->size);
		return frame_size_for(framer->size);
	}
	size_t length = SMALLER(framer->size - framer->done, bytes_per_fragment(framer));

	frame_write(frame, framer->macs, (const uint8_t[]){FRAGMENT_VERSION, 0}, 2);
	put16(frame + ETHERTYPE_OFFSET, FRAGMENT_ETHERTYPE);
	put16(header + 2, framer->serial);
	put16(header + 4, framer->size);
	put16(header + 6, framer->done);
	put16(header + 8, length);
	memcpy(header + FRAGMENT_HEADER_SIZE, framer->packet + framer->done, length);
	framer->done += length;
	return frame_size_for(FRAGMENT_HEADER_SIZE + length);
}

enum drop_reason fragment_read(const uint8_t *bytes, size_t available, struct fragment *fragment)
{
	if (available < FRAGMENT_HEADER_SIZE)
		return DROP_runt;
	*fragment = (struct fragment){get16(bytes + 2), get16(bytes + 4), get16(bytes + 6),
				      get16(bytes + 8), bytes + FRAGMENT_HEADER_SIZE};
	size_t end = fragment->offset + fragment->length;

	if (fragment->length > available - FRAGMENT_HEADER_SIZE)
		return DROP_truncated;
	if (bytes[0] != FRAGMENT_VERSION || fragment->length == 0 || end > fragment->total ||
	    fragment->offset % FRAGMENT_UNIT != 0 ||
	    (end < fragment->total && end % FRAGMENT_UNIT != 0))
		return DROP_bad_fragment;
	return NOT_DROPPED;
}
