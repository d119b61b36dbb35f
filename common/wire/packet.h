/* The GSR9999 packet format. It knows nothing of what packets mean. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/counters.h"
#include "common/wire/bytes.h"
#include "common/wire/ethernet.h"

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
	PROBE_SIZE = PING_SIZE + 4,
	LS_HEADER_SIZE = HEADER_SIZE + 4,
	GOODBYE_SIZE = HEADER_SIZE + 8,
	CHANGES_HEADER_SIZE = HEADER_SIZE + 28,
	ENTRY_SIZE = 4,
	MAX_DV_ENTRIES = (MAX_PACKET_SIZE - HEADER_SIZE) / ENTRY_SIZE,
	MAX_LS_ENTRIES = (MAX_PACKET_SIZE - LS_HEADER_SIZE) / ENTRY_SIZE,
};

/*
 * The packet types, in the order of their values. The columns are the name, the smallest size, the
 * size of an entry, and the family: the type of the specification that does the same job. The
 * types after LS pass only between routers that have the extensions.
 */
#define PACKET_TYPES(X)                           \
	X(DATA, HEADER_SIZE, 1, DATA)             \
	X(PING, HEADER_SIZE, 1, PING)             \
	X(PONG, PING_SIZE, 1, PONG)               \
	X(DV, HEADER_SIZE, ENTRY_SIZE, DV)        \
	X(LS, LS_HEADER_SIZE, ENTRY_SIZE, LS)     \
	X(DV_CHANGES, CHANGES_HEADER_SIZE, 1, DV) \
	X(LS_CHANGES, CHANGES_HEADER_SIZE, 1, LS) \
	X(GOODBYE, GOODBYE_SIZE, 1, GOODBYE)

#define AS_TYPE(name, ...) PACKET_##name,
enum packet_type { PACKET_TYPES(AS_TYPE) PACKET_TYPE_COUNT };
#undef AS_TYPE

struct packet_type_info {
	const char *name;
	uint8_t min_size, entry_size;
	enum packet_type family;
};

extern const struct packet_type_info packet_types[PACKET_TYPE_COUNT];

struct header {
	uint8_t type;
	uint8_t hops;
	uint16_t size;
	uint16_t source;
	uint16_t destination;
};

/* A packet that has passed header_read(), so header.size of its bytes can be read. */
struct received_packet {
	struct header header;
	uint8_t *bytes;
	uint16_t port;
	struct mac from;
};

/* An MTU probe is a PING with one of these after its timestamp. The PONG echoes it. */
enum probe_mark {
	NOT_A_PROBE,
	PROBE_SHORT = 0x4d545573, /* "MTUs" */
	PROBE_LONG = 0x4d54556c,  /* "MTUl", in a frame that is padded to the MTU */
};

/* A destination in DV, a neighbour in LS. */
struct entry {
	uint16_t id;
	uint16_t cost;
};

static inline enum packet_type packet_family(enum packet_type type)
{
	return packet_types[type].family;
}

static inline bool packet_is_update(enum packet_type type)
{
	return packet_family(type) == PACKET_DV || packet_family(type) == PACKET_LS;
}

static inline bool packet_is_extension(enum packet_type type)
{
	return type > PACKET_LS;
}

/* Which kind of MTU probe a packet answers, if any. */
static inline enum probe_mark packet_answered_probe(const struct received_packet *packet)
{
	const bool may_be = packet->header.type == PACKET_PONG && packet->header.size == PROBE_SIZE;
	const uint32_t mark = may_be ? get32(packet->bytes + PING_SIZE) : NOT_A_PROBE;

	return mark == PROBE_SHORT || mark == PROBE_LONG ? mark : NOT_A_PROBE;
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
