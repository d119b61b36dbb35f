/* Moving through traffic away, and back. EVENT_DRAIN_ENDED tells how a drain came out. */
#pragma once

#include "control/daemon/router/state.h"

void drain_start(struct daemon *daemon);

/* It may be called again during a drain, or after one. */
void drain_begin(struct daemon *daemon);
void drain_undo(struct daemon *daemon);
