#include "common/pcap.h"

void pcap_write_header(FILE *out)
{
	const struct {
		uint32_t magic;
		uint16_t major_version, minor_version;
		uint32_t unused[2], longest_frame, link_type;
	} header = {0xa1b2c3d4, 2, 4, {0}, 262144, 1 /* Ethernet */};

	fwrite(&header, sizeof(header), 1, out);
}

void pcap_write_frame(FILE *out, uint64_t time_us, const uint8_t *frame, uint32_t size)
{
	const uint32_t record[] = {time_us / 1000000, time_us % 1000000, size, size};

	fwrite(record, sizeof(record), 1, out);
	fwrite(frame, size, 1, out);
}
