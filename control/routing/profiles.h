/* The named sets of settings. docs/profiles.md explains them. */
#pragma once

#include "control/routing/settings.h"

struct profile {
	bool dv_only;
	struct routing_settings settings;
};

/* The first is the default. The names end with NULL. */
extern const char *const profile_names[];
extern const struct profile profiles[];
