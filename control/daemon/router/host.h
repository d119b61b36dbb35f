/* gsrd as the routing core's host: it supplies time, alarms and packets, and sends for the core. */
#pragma once

#include "control/daemon/router/state.h"

void host_start(struct daemon *daemon);
void host_stop(struct daemon *daemon);

/* Every packet that reaches the control thread comes here. The context is the daemon. */
packet_handler host_receive_packet;

/* Forgets all that was learned and starts the timers afresh. The ports stay as they are. */
void host_restart_routing(struct daemon *daemon);
