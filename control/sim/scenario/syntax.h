/* The lines of a scenario file, each on its own. Whether they agree is checked afterwards. */
#pragma once

#include "control/sim/scenario/scenario.h"

/* What is left of a line, and the word last taken from it. */
struct words {
	const char *rest;
	char word[64];
};

bool syntax_at_end(struct words *words);
bool syntax_read_node(struct words *words, uint16_t *id, struct error *error);
bool syntax_read_link(struct words *words, struct link *link, struct error *error);

/* Whether they begin with a time and an event's name. */
bool syntax_is_event(struct words words);
bool syntax_read_event(struct words *words, struct event *event, struct error *error);
