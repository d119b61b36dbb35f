/* A finished run, for people or for programs. */
#pragma once

#include "control/sim/simulation.h"

void summary_print(const struct simulation *simulation);
void summary_print_json(const struct simulation *simulation);
