#include "control/routing/neighbors/journal.h"

#include <stdlib.h>

#include "common/util.h"

struct position {
	uint16_t id;
	uint32_t index;
};

void journal_init(struct journal *journal)
{
	*journal = (struct journal){0};
	idmap_init(&journal->positions, sizeof(struct position));
}

void journal_free(struct journal *journal)
{
	idmap_free(&journal->positions);
	free(journal->entries);
}

static void drop_superseded(struct journal *journal)
{
	const size_t count = journal->count;

	journal->count = 0;
	for (size_t i = 0; i < count; i++) {
		const struct journal_entry entry = journal->entries[i];

		if (entry.is_superseded)
			continue;
		((struct position *)idmap_find(&journal->positions, entry.id))->index =
			journal->count;
		journal->entries[journal->count++] = entry;
	}
}

void journal_note(struct journal *journal, uint16_t id)
{
	struct position *position = idmap_find(&journal->positions, id);

	if (position && journal->entries[position->index].version > journal->released)
		return;
	if (position)
		journal->entries[position->index].is_superseded = true;
	else
		position = idmap_add(&journal->positions, id);
	position->index = journal->count;
	*ARRAY_APPEND(journal->entries, journal->count) =
		(struct journal_entry){.version = ++journal->version, .id = id};
	if (journal->count > 2 * (size_t)journal->positions.count)
		drop_superseded(journal);
}

size_t journal_seek(const struct journal *journal, uint64_t version)
{
	size_t low = 0, high = journal->count;

	while (low < high) {
		const size_t middle = (low + high) / 2;

		if (journal->entries[middle].version <= version)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}
