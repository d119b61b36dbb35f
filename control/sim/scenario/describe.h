/* Events in words, spelled in one way however the file has them. */
#pragma once

#include "control/sim/scenario/scenario.h"

enum description { WITH_NAMES = 1, WITH_VALUES = 2 };

/* A string such as "linkdying (1,2) oneway". `parts` has the bits above. */
json_t *describe_event(const struct scenario *scenario, const struct event *event, unsigned parts);
