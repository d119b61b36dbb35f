#include "dataplane/tools/pktgen/trial_number.h"

#include <stdio.h>

#include "common/clock.h"

/* The upper half names the clock, and the lower half is an even serial number. */
enum { CLOCK_SHIFT = 16, SERIALS = 0x7fff };

/* CLOCK_MONOTONIC is the same for processes of one boot that have the same time offsets. */
static uint16_t clock_name(void)
{
	static const char *const paths[] = {"/proc/sys/kernel/random/boot_id",
					    "/proc/self/timens_offsets"};
	uint32_t hash = 2166136261; /* FNV-1a */

	for (size_t i = 0; i < sizeof(paths) / sizeof(*paths); i++) {
		FILE *file = fopen(paths[i], "re");

		for (int c; file && (c = fgetc(file)) != EOF;)
			hash = (hash ^ c) * 16777619;
		if (file)
			fclose(file);
	}
	return hash >> 16 ^ hash;
}

uint32_t trial_number_next(void)
{
	static uint32_t serial;

	serial = (serial ? serial : clock_ns(CLOCK_REALTIME)) % SERIALS + 1;
	return (uint32_t)clock_name() << CLOCK_SHIFT | serial << 1;
}

enum sender_clock trial_number_clock(uint32_t number)
{
	static int ours = -1;

	ours = ours < 0 ? clock_name() : ours;
	return number & 1			      ? CLOCK_UNTOLD
	       : (int)(number >> CLOCK_SHIFT) == ours ? CLOCK_OURS
						      : CLOCK_FOREIGN;
}
