/*
 * Writes pcap and pcapng. libpcap cannot write pcapng, which carries a drop's reason, and its calls
 * for the older format would be as long as these.
 */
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
