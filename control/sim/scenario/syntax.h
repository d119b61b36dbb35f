/* The lines of each section. Each function adds its line to the scenario that the words are of. */
#pragma once

#include "control/sim/scenario/words.h"

static inline bool within_limit(size_t count, size_t limit, const char *what, struct error *error)
{
	return count < limit || FAIL(error, "more than the limit of %zu %s", limit, what);
}

/* topology.c */

bool syntax_add_nodes(struct words *words, struct error *error);
bool syntax_add_link(struct words *words, struct error *error);

/* What may follow a link, or else "linkcomingup". */
struct link_attributes {
	struct link_values values;
	unsigned sets;
	uint16_t weight;
	bool is_oneway;
	bool has_back; /* the words go on with the other direction */
};

bool syntax_read_link_attributes(struct words *words, bool of_event,
				 struct link_attributes *attributes, struct error *error);

/* settings.c */

bool syntax_add_setting(struct words *words, struct error *error);

/* programs.c */

bool syntax_add_program(struct words *words, struct error *error);

/* hosts.c */

bool syntax_add_attachment(struct words *words, struct error *error);

/* events.c */

/* Whether they begin with a time and an event's name. */
bool syntax_is_event(struct words words, enum event_type *type);
bool syntax_add_event(struct words *words, struct error *error);
