/* The network as Graphviz source, with the paths that one router's packets take. */
#pragma once

#include "control/sim/simulation.h"

void picture_write(const struct simulation *simulation, uint16_t root, FILE *out);
