/* Subscribes all that watches the router for as long as it runs. */
#pragma once

#include "control/daemon/router/state.h"

void observers_start(struct daemon *daemon);
