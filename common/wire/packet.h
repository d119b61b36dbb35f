/* The GSR9999 packet format. It knows nothing of what packets mean. */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "common/counters.h"

enum packet_type {
	PACKET_DATA,
	PACKET_PING,
	PACKET_PONG,
	PACKET_DV,
	PACKET_LS,
	/* Only between routers that have the extensions. */
	PACKET_DV_CHANGES,
	PACKET_LS_CHANGES,
	PACKET_GOODBYE,
	PACKET_TYPE_COUNT,
};

extern const char *const packet_type_names[PACKET_TYPE_COUNT];

enum {
	ID_COUNT = 65536,
	INFINITE_COST = 0xffff,
	MAX_PACKET_SIZE = 0xffff,

	HEADER_SIZE = 8,
	HOPS_OFFSET = 1, /* the specification's reserved byte */
	SIZE_OFFSET = 2,
	SOURCE_OFFSET = 4,
	DESTINATION_OFFSET = 6,

	PING_SIZE = HEADER_SIZE + 4,
	LS_HEADER_SIZE = HEADER_SIZE + 4,
	GOODBYE_SIZE = HEADER_SIZE + 8,
	CHANGES_HEADER_SIZE = HEADER_SIZE + 28,
	ENTRY_SIZE = 4,
	MAX_DV_ENTRIES = (MAX_PACKET_SIZE - HEADER_SIZE) / ENTRY_SIZE,
	MAX_LS_ENTRIES = (MAX_PACKET_SIZE - LS_HEADER_SIZE) / ENTRY_SIZE,
};

struct header {
	uint8_t type;
	uint8_t hops;
	uint16_t size;
	uint16_t source;
	uint16_t destination;
};

/* A destination in DV, a neighbour in LS. */
struct entry {
	uint16_t id;
	uint16_t cost;
};

static inline uint16_t get16(const uint8_t *bytes)
{
	uint16_t value;

	memcpy(&value, bytes, sizeof(value));
	return be16toh(value);
}

static inline uint32_t get32(const uint8_t *bytes)
{
	uint32_t value;

	memcpy(&value, bytes, sizeof(value));
	return be32toh(value);
}

static inline uint64_t get64(const uint8_t *bytes)
{
	return (uint64_t)get32(bytes) << 32 | get32(bytes + 4);
}

static inline void put16(uint8_t *bytes, uint16_t value)
{
	bytes[0] = value >> 8;
	bytes[1] = (uint8_t)value;
}

static inline void put32(uint8_t *bytes, uint32_t value)
{
	put16(bytes, value >> 16);
	put16(bytes + 2, (uint16_t)value);
}

static inline void put64(uint8_t *bytes, uint64_t value)
{
	put32(bytes, value >> 32);
	put32(bytes + 4, (uint32_t)value);
}

/* DV or LS for an update in either form, and otherwise the type itself. */
static inline enum packet_type packet_family(enum packet_type type)
{
	return type == PACKET_DV_CHANGES ? PACKET_DV : type == PACKET_LS_CHANGES ? PACKET_LS : type;
}

static inline struct entry entry_read(const uint8_t *entries, size_t index)
{
	const uint8_t *bytes = entries + index * ENTRY_SIZE;

	return (struct entry){get16(bytes), get16(bytes + 2)};
}

static inline void entry_write(uint8_t *entries, size_t index, struct entry entry)
{
	put32(entries + index * ENTRY_SIZE, (uint32_t)entry.id << 16 | entry.cost);
}

/* A wide DV entry is an address (4 bytes), a cost (1) and zeros (3). */
static inline size_t dv_entry_size(bool wide)
{
	return wide ? 2 * ENTRY_SIZE : ENTRY_SIZE;
}

/* Returns false for a wide entry with a cost of 0, or an address that is no id. */
static inline bool dv_entry_read(const uint8_t *entries, size_t index, struct entry *entry,
				 bool wide)
{
	const uint8_t *bytes = entries + index * dv_entry_size(wide);

	*entry = wide ? (struct entry){get16(bytes + 2), bytes[4]} : entry_read(bytes, 0);
	return !wide || (get16(bytes) == 0 && entry->cost != 0);
}

static inline void dv_entry_write(uint8_t *entries, size_t index, struct entry entry, bool wide)
{
	if (!wide) {
		entry_write(entries, index, entry);
		return;
	}
	put32(entries + index * dv_entry_size(wide), entry.id);
	put32(entries + index * dv_entry_size(wide) + 4, (uint32_t)entry.cost << 24);
}

/* Checks a packet's shape. Bytes beyond its size field are padding. */
enum drop_reason header_read(const uint8_t *packet, size_t available, struct header *header);
void header_write(uint8_t *packet, struct header header);
