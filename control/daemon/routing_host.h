/*
 * gsrd as the routing core's host: it supplies time, alarms and packets, and sends what the core
 * asks.
 */
#pragma once

#include "control/daemon/state.h"

void routing_host_start(struct daemon *daemon);

/* Says goodbye to the neighbours first. */
void routing_host_stop(struct daemon *daemon);

/* Forgets all that was learned and starts the timers afresh. The ports stay as they are. */
void daemon_restart_routing(struct daemon *daemon);
