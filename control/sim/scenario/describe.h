/* Routers and events in words, spelled in one way however the file has them. */
#pragma once

#include "control/sim/scenario/scenario.h"

enum description { WITH_NAMES = 1, WITH_VALUES = 2 };

/* A string with its name, in quotes if a file would need them, or else its id. */
json_t *describe_node(const struct scenario *scenario, uint16_t id);

/* A string such as "linkdying (1,2) oneway". `parts` has the bits above. */
json_t *describe_event(const struct scenario *scenario, const struct event *event, unsigned parts);
