/* The routing settings of each simulated router, from the scenario and the command line. */
#pragma once

#include "control/sim/options.h"
#include "control/sim/simulation.h"

/* Adds the command line's to the scenario's. The caller frees chosen->node_settings in any case. */
bool node_settings_choose(const struct options *options, struct scenario *scenario,
			  struct simulation_options *chosen, struct error *error);

/* Says on standard error which settings have no effect here, since a key may be misspelt. */
void node_settings_warn(const struct options *options, const struct scenario *scenario);

/* A router of the scenario, by its id or its name. */
bool option_node(const struct scenario *scenario, const char *text, uint16_t *id,
		 struct error *error);
