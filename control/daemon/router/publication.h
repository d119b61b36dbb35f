/* When tables are built and published, and when alternates are searched for. */
#pragma once

#include "control/daemon/router/state.h"

void publication_start(struct daemon *daemon);

/* The table is built after the pending events, so changes that arrive together share it. */
void publication_schedule(struct daemon *daemon);

/* Builds and publishes a table now. */
void publication_publish(struct daemon *daemon);

/* Publishes any pending change, so that gsrctl never shows a route that the workers lack. */
void publication_flush(struct daemon *daemon);
