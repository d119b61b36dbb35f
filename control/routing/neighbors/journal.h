/*
 * The ids whose state has changed, in the order of their last change. Each change gets the next
 * version, so one number says how much a neighbour has, and no packet is kept to be sent again.
 */
#pragma once

#include <stdbool.h>

#include "control/routing/idmap.h"

struct journal_entry {
	uint64_t version : 47;
	uint64_t is_superseded : 1;
	uint64_t id : 16;
};

struct journal {
	struct journal_entry *entries;
	size_t count;
	struct idmap positions; /* of each id's latest entry */
	uint64_t version;
	uint64_t released; /* later versions may not be sent yet */
};

void journal_init(struct journal *journal);
void journal_free(struct journal *journal);
void journal_note(struct journal *journal, uint16_t id);

/* The position of the first entry that is later than this version. */
size_t journal_seek(const struct journal *journal, uint64_t version);
