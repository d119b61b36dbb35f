/* Warns of signs that the network is set up wrongly. stations.c has those in control packets. */
#pragma once

#include "control/daemon/router/state.h"

void diagnosis_start(struct daemon *daemon);
