/*
 * Records keyed by router id, packed in one array with a hash index beside it. A simulator holds a
 * million of them, so the cost is a few bytes each: a general hash table's would be tens.
 *
 * A record begins with its uint16_t id. Adding or removing moves records: do not keep pointers.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct idmap {
	void *records;
	uint32_t *slots; /* a record's position + 1, or 0; open addressing */
	uint32_t count;
	uint16_t record_size;
	uint16_t slot_bits;
};

void idmap_init(struct idmap *map, size_t record_size);
void idmap_free(struct idmap *map);

/* Appends a zeroed record for an id that has none. */
void *idmap_add(struct idmap *map, uint16_t id);

/* The last record takes its place, so a loop that removes should run backwards. */
void idmap_remove(struct idmap *map, void *record);

static inline void *idmap_at(const struct idmap *map, uint32_t position)
{
	return (char *)map->records + (size_t)position * map->record_size;
}

static inline uint32_t idmap_home(const struct idmap *map, uint16_t id)
{
	return (id * 2654435769U) >> (32 - map->slot_bits); /* 2^32 over the golden ratio */
}

/* The slot that has the id, or else the empty one where it would go. */
static inline uint32_t idmap_slot(const struct idmap *map, uint16_t id)
{
	uint32_t slot = idmap_home(map, id);

	while (map->slots[slot] && *(uint16_t *)idmap_at(map, map->slots[slot] - 1) != id)
		slot = (slot + 1) & ((1U << map->slot_bits) - 1);
	return slot;
}

static inline void *idmap_find(const struct idmap *map, uint16_t id)
{
	uint32_t found = map->slots[idmap_slot(map, id)];

	return found ? idmap_at(map, found - 1) : NULL;
}

static inline void idmap_prefetch(const struct idmap *map, uint16_t id)
{
	uint32_t likely = map->slots[idmap_home(map, id)];

	__builtin_prefetch(idmap_at(map, likely - (likely > 0)));
}
