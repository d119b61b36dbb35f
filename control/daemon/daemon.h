/* The control thread: it hosts the routing core and joins it to the data plane. */
#pragma once

#include <event2/event.h>

#include "control/daemon/config/config.h"
#include "control/routing/router.h"
#include "dataplane/dataplane.h"

struct alarm {
	struct daemon *daemon;
	struct event *timer;
};

struct daemon {
	struct config *config;
	struct event_base *events;
	struct dataplane *dataplane;
	struct router *router;
	struct publication *publication;
	struct drain *drain;
	struct port_changes *port_changes;
	struct readings *cleared; /* the counters at the last "clear counters" */
	struct watch *watch;
	struct diagnosis *diagnosis;
	struct monitor *monitor;
	struct capture_stream *capture; /* NULL while there is none */
	uint64_t started_at_ms;
	uint64_t beat_ns; /* when the routing last started */

	struct alarm alarms[ALARM_COUNT];
	struct event *control_packets, *link_changes, *link_poll, *flushing;
};

bool daemon_start(struct daemon *daemon, struct config *config, struct event_base *events,
		  struct error *error);
void daemon_stop(struct daemon *daemon);

/* Forgets all that was learned and starts the timers afresh. The ports stay as they are. */
void daemon_restart_routing(struct daemon *daemon);

/* Milliseconds since the start. */
uint64_t daemon_now(const struct daemon *daemon);

/* Builds and publishes a table now. */
void daemon_publish(struct daemon *daemon);

/* The same if a change is waiting, so that an answer to the operator is never ahead of it. */
void daemon_flush(struct daemon *daemon);

/* Puts a change to config->port_plans into effect. */
void daemon_replan_port(struct daemon *daemon, uint16_t port);

/* It is opened in the background. Fails only if there is no number left. */
bool daemon_add_port(struct daemon *daemon, const char *description, uint16_t *port,
		     struct error *error);

/* Its static routes go with it. It is closed in the background. */
void daemon_remove_port(struct daemon *daemon, uint16_t port);

/* For a timer that repeats. It drifts into step with the others, so that they share wake-ups. */
void daemon_repeat_timer(const struct daemon *daemon, struct event *timer, uint32_t period_ms);

static inline void start_timer(struct event *timer, uint32_t ms)
{
	event_add(timer, &(struct timeval){ms / 1000, ms % 1000 * 1000});
}
