#include "common/wire/ethernet.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/wire/bytes.h"

void frame_write(uint8_t *frame, struct mac_pair macs, const uint8_t *packet, size_t size)
{
	size_t used = ETHERNET_HEADER_SIZE + size;

	memcpy(frame, &macs, sizeof(macs));
	put16(frame + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	memcpy(frame + ETHERNET_HEADER_SIZE, packet, size);
	memset(frame + used, 0, frame_size_for(size) - used);
}

bool mac_equal(struct mac a, struct mac b)
{
	return memcmp(a.bytes, b.bytes, sizeof(a.bytes)) == 0;
}

bool mac_parse(const char *text, struct mac *mac)
{
	if (strlen(text) != MAC_TEXT_SIZE - 1)
		return false;
	for (size_t i = 0; i < sizeof(mac->bytes); i++, text += 3) {
		char digits[] = {text[0], text[1], '\0'};

		if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) ||
		    !strchr(":-", text[2]))
			return false;
		mac->bytes[i] = (uint8_t)strtoul(digits, NULL, 16);
	}
	return true;
}

const char *mac_format(struct mac mac, char text[MAC_TEXT_SIZE])
{
	const uint8_t *b = mac.bytes;

	snprintf(text, MAC_TEXT_SIZE, "%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2], b[3], b[4],
		 b[5]);
	return text;
}
