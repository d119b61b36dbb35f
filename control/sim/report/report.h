/* A finished run, for people or for programs. */
#pragma once

#include "control/sim/simulation.h"

void summary_print(const struct simulation *simulation);
void summary_print_json(const struct simulation *simulation);

/* picture.c: the network as Graphviz source, with the paths that one router's packets take. */

void picture_write(const struct simulation *simulation, uint16_t root, FILE *out);
