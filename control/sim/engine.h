/* Runs a scenario: it boots the routers, and then takes each task in its turn. */
#pragma once

#include "control/sim/simulation.h"

/* Returns the finished simulation, for its record and its network. */
struct simulation *simulation_run(const struct scenario *scenario,
				  const struct simulation_options *options);
void simulation_free(struct simulation *simulation);
