/* The running router, and the control thread's timers. A process has one. */
#pragma once

#include <event2/event.h>

#include "control/daemon/config/config.h"
#include "control/daemon/events.h"

enum drain_state { IN_SERVICE, DRAINING, DRAINED };

struct daemon {
	struct config *config;
	struct event_base *loop;
	struct dataplane *dataplane;
	struct router *router;
	enum drain_state drain;
	uint64_t started_at_ms;
	uint64_t phase_ns; /* when the routing last started; periodic timers keep in step with it */
	struct event **sources; /* from daemon_event_source() */
	size_t source_count;
};

/* Milliseconds since the start. */
uint64_t daemon_now(const struct daemon *daemon);

/*
 * A libevent event that is freed when the daemon stops. It calls back whenever the descriptor is
 * readable. With a descriptor of -1 it is a timer, which the caller starts.
 */
struct event *daemon_event_source(struct daemon *daemon, int fd, event_callback_fn callback,
				  void *context);

/* Starts a timer for one period. Its phase drifts towards the others', to share wake-ups. */
void daemon_repeat_timer(const struct daemon *daemon, struct event *timer, uint32_t period_ms);

static inline void start_timer(struct event *timer, uint32_t ms)
{
	event_add(timer, &(struct timeval){ms / 1000, ms % 1000 * 1000});
}

static inline void start_timer_unless_pending(struct event *timer, uint32_t ms)
{
	if (!evtimer_pending(timer, NULL))
		start_timer(timer, ms);
}
