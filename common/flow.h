/*
 * Which of several equal paths a flow takes. A flow is a source and a destination. Each is hashed
 * alone and the two are added, so that a table can hold both hashes ready-made.
 */
#pragma once

#include <stdint.h>

#include "common/random.h"

enum {
	MAX_PATHS = 8,
	SOURCE_SLOTS = 24, /* a multiple of every number of paths but 5 and 7 */
};

/* Each router has its own salt. Otherwise flows that share one link would share every later one. */
static inline uint32_t flow_salt(uint16_t router)
{
	return (uint32_t)random_next(&(uint64_t){router}) | 1;
}

/* Returns less than `range`. The mixing is MurmurHash3's. */
static inline unsigned flow_hash(uint32_t key, unsigned range)
{
	key = (key ^ key >> 16) * 0x85ebca6b;
	key = (key ^ key >> 13) * 0xc2b2ae35;
	return (key >> 16) * range >> 16;
}

static inline unsigned flow_source_slot(uint16_t source, uint32_t salt)
{
	return flow_hash(salt + source, SOURCE_SLOTS);
}

static inline unsigned flow_first_path(uint16_t destination, uint32_t salt, unsigned paths)
{
	return flow_hash(~salt + destination, paths);
}

static inline unsigned flow_path(uint16_t source, uint16_t destination, uint32_t salt,
				 unsigned paths)
{
	return (flow_first_path(destination, salt, paths) + flow_source_slot(source, salt)) % paths;
}
