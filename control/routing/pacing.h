/* What an event leaves to be done, and whether it is done now or after an alarm. */
#pragma once

#include "control/routing/core.h"

/* Sends any triggered update that is due, and tells the host if routes may have changed. */
void pacing_finish_event(struct router *router);

/* Sends an update of that kind now, and what the sessions have waiting. */
void pacing_advertise(struct router *router, enum update_kind kind);

/* For ALARM_TRIGGERED_UPDATE and ALARM_NOTIFY_HOST. */
void pacing_alarm(struct router *router, enum router_alarm alarm);
