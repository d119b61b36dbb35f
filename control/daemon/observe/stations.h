/* Infers mistakes in the network's set-up from the control packets that we receive. */
#pragma once

#include "control/daemon/router/state.h"

void stations_start(struct daemon *daemon);
