#include "control/routing/idmap.h"

#include <stdlib.h>
#include <string.h>

#include "common/util.h"

enum { MIN_SLOT_BITS = 3 };

static uint16_t id_at(const struct idmap *map, uint32_t position)
{
	return *(uint16_t *)idmap_at(map, position);
}

/* Half of the slots stay empty, which keeps searches short. */
static uint32_t capacity(const struct idmap *map)
{
	return 1U << (map->slot_bits - 1);
}

static void resize(struct idmap *map, uint16_t slot_bits)
{
	free(map->slots);
	map->slot_bits = slot_bits;
	map->slots = must_calloc(1U << slot_bits, sizeof(*map->slots));
	map->records = must_resize(map->records, capacity(map), map->record_size);
	for (uint32_t position = 0; position < map->count; position++)
		map->slots[idmap_slot(map, id_at(map, position))] = position + 1;
}

void idmap_init(struct idmap *map, size_t record_size)
{
	*map = (struct idmap){.record_size = record_size};
	resize(map, MIN_SLOT_BITS);
}

void idmap_free(struct idmap *map)
{
	free(map->records);
	free(map->slots);
}

void *idmap_add(struct idmap *map, uint16_t id)
{
	if (map->count == capacity(map))
		resize(map, map->slot_bits + 1);
	uint16_t *record = memset(idmap_at(map, map->count), 0, map->record_size);

	*record = id;
	map->slots[idmap_slot(map, id)] = ++map->count;
	return record;
}

/* Empties a slot, and moves up those after it that a search would no longer reach. */
static void vacate(struct idmap *map, uint32_t hole)
{
	uint32_t mask = (1U << map->slot_bits) - 1;

	for (uint32_t slot = (hole + 1) & mask; map->slots[slot]; slot = (slot + 1) & mask) {
		uint32_t home = idmap_home(map, id_at(map, map->slots[slot] - 1));

		if (((slot - home) & mask) >= ((slot - hole) & mask)) {
			map->slots[hole] = map->slots[slot];
			hole = slot;
		}
	}
	map->slots[hole] = 0;
}

void idmap_remove(struct idmap *map, void *record)
{
	uint32_t slot = idmap_slot(map, *(uint16_t *)record);
	uint32_t position = map->slots[slot] - 1, last = map->count - 1;

	vacate(map, slot);
	if (position != last) {
		map->slots[idmap_slot(map, id_at(map, last))] = position + 1;
		memcpy(record, idmap_at(map, last), map->record_size);
	}
	map->count--;
	if (map->slot_bits > MIN_SLOT_BITS && map->count < capacity(map) / 4)
		resize(map, map->slot_bits - 1);
}
