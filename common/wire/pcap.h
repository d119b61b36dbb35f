/* Writes classic pcap, the one form that every tool reads. Errors show in the stream. */
#pragma once

#include <stdint.h>
#include <stdio.h>

void pcap_write_header(FILE *out);
void pcap_write_frame(FILE *out, uint64_t time_us, const uint8_t *frame, uint32_t kept,
		      uint32_t size);

/* pcapng, whose frames can carry a comment. */
void pcapng_write_header(FILE *out);
void pcapng_write_frame(FILE *out, uint64_t time_us, const uint8_t *frame, uint32_t kept,
			uint32_t size, const char *comment);
