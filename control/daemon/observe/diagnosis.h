/* Warns of network misconfiguration. The checks that read control packets are in stations.c. */
#pragma once

#include "control/daemon/router/state.h"

void diagnosis_start(struct daemon *daemon);
