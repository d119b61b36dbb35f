/* The names of routers and hosts. A router's name is accepted wherever its id is. */
#pragma once

#include "control/sim/scenario/scenario.h"

/* Fails if the name is unfit or taken. A host has the id of its router. */
bool names_add(struct scenario *scenario, const char *name, uint16_t id, bool is_host,
	       struct error *error);

/*
 * `text` is a name, or an id that need not be declared. A host's name is refused if `host` is NULL.
 */
bool names_find(const struct scenario *scenario, const char *text, uint16_t *id, const char **host,
		struct error *error);

bool names_check_declared(const struct scenario *scenario, uint16_t id, struct error *error);

/* A router's name, or else its id. */
const char *names_label(const struct scenario *scenario, uint16_t id, char text[NAME_SIZE]);
