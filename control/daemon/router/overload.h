/* Tells the routing core of ports that are so busy that PINGs or PONGs may be lost on them. */
#pragma once

#include "control/daemon/router/state.h"

void overload_start(struct daemon *daemon);
