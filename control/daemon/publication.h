/* When tables are built and published, and when alternates are looked for. */
#pragma once

#include "control/daemon/state.h"

struct publication *publication_create(struct daemon *daemon);
void publication_free(struct publication *publication);

/* It runs after the events in hand, so changes that arrive together share one table. */
void publication_schedule(struct publication *publication);

/* Updates that are sent from now on wait for any table that is scheduled. */
void publication_hold_updates(struct publication *publication);

/* Builds and publishes a table now. */
void daemon_publish(struct daemon *daemon);

/*
 * Publishes now if a change is pending, so that gsrctl never shows a route that the workers lack.
 */
void daemon_flush(struct daemon *daemon);
