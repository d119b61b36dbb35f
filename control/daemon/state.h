/* What the parts of the control thread share. Each part's own state is private to it. */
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
	struct health *health;
	struct diagnosis *diagnosis;
	struct monitor *monitor;
	struct capture_stream *capture; /* NULL while there is none */
	uint64_t started_at_ms;
	uint64_t beat_ns; /* when the routing last started */

	struct alarm alarms[ALARM_COUNT];
	struct event *control_packets, *link_changes, *link_poll, *flushing;
};

/* Milliseconds since the start. */
uint64_t daemon_now(const struct daemon *daemon);

/* Calls back, with the daemon, whenever the descriptor is readable. */
struct event *daemon_await_input(struct daemon *daemon, int fd, event_callback_fn callback);

/*
 * Starts a periodic timer. Its phase is moved gradually towards the others', so that they share
 * wake-ups.
 */
void daemon_repeat_timer(const struct daemon *daemon, struct event *timer, uint32_t period_ms);

static inline void start_timer(struct event *timer, uint32_t ms)
{
	event_add(timer, &(struct timeval){ms / 1000, ms % 1000 * 1000});
}
