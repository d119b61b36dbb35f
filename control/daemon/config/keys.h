/* The daemon's own keys, and how each value is read. The routing core brings its own. */
#pragma once

#include "control/daemon/config/config.h"

enum when_changed { ON_RESTART, AT_ONCE };

struct key {
	const char *name;
	const char *value_name; /* in brackets if the flag alone means yes */
	const char *help;
	/* It may change `value`, which is a copy. */
	bool (*set)(struct config *config, char *value, struct error *error);
	bool repeats;
	enum when_changed change; /* by a reload */
};

/* Ends with a nameless key. They are applied in this order, so routes can refer to ports. */
extern const struct key keys[];

const struct key *keys_find(const char *name);
