#include "common/wire/pcap.h"

#include <string.h>

void pcap_write_header(FILE *out)
{
	const struct {
		uint32_t magic;
		uint16_t major_version, minor_version;
		uint32_t unused[2], longest_frame, link_type;
	} header = {0xa1b2c3d4, 2, 4, {0}, 262144, 1 /* Ethernet */};

	fwrite(&header, sizeof(header), 1, out);
}

void pcap_write_frame(FILE *out, uint64_t time_us, const uint8_t *frame, uint32_t kept,
		      uint32_t size)
{
	const uint32_t record[] = {time_us / 1000000, time_us % 1000000, kept, size};

	fwrite(record, sizeof(record), 1, out);
	fwrite(frame, kept, 1, out);
}

void pcapng_write_header(FILE *out)
{
	const uint32_t section[] = {0x0a0d0d0a, 28,	    0x1a2b3c4d, 1 /* version */,
				    UINT32_MAX, UINT32_MAX, 28};
	const uint32_t interface[] = {1, 20, 1 /* Ethernet */, 262144, 20};

	fwrite(section, sizeof(section), 1, out);
	fwrite(interface, sizeof(interface), 1, out);
}

static uint32_t padded(uint32_t size)
{
	return (size + 3) / 4 * 4;
}

static void write_padded(FILE *out, const void *bytes, uint32_t size)
{
	fwrite(bytes, size, 1, out);
	fwrite("\0\0", padded(size) - size, 1, out);
}

void pcapng_write_frame(FILE *out, uint64_t time_us, const uint8_t *frame, uint32_t kept,
			uint32_t size, const char *comment)
{
	const uint16_t option[] = {1 /* a comment */, strlen(comment)};
	const uint32_t total = 40 + padded(kept) + padded(option[1]);
	const uint32_t head[] = {6 /* a frame */,   total, 0,	time_us >> 32,
				 (uint32_t)time_us, kept,  size};
	const uint32_t tail[] = {0 /* no more options */, total};

	fwrite(head, sizeof(head), 1, out);
	write_padded(out, frame, kept);
	fwrite(option, sizeof(option), 1, out);
	write_padded(out, comment, option[1]);
	fwrite(tail, sizeof(tail), 1, out);
}
