/*
 * Clients must not take the descriptors or the memory that ports and routing need. They get a share
 * of the spare descriptors. Some memory is held in reserve: it is given up when the router's own
 * allocation fails, and clients are then dropped until it can be taken back.
 */
#pragma once

#include <stdbool.h>

/* Before any use of libevent or jansson. It also raises the limit on open files. */
void resources_start(void);

/* Once the ports are open. */
void resources_count_descriptors(void);
void resources_stop(void);

/* For each of the two servers. It is at least 1. */
unsigned resources_client_limit(void);

/* How many allocations by libevent and jansson have failed. Those libraries do not report it. */
unsigned long resources_failures(void);

/* Takes the reserve back if it was given up. Returns whether it is held. */
bool resources_restore_reserve(void);
