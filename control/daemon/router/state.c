#include "control/daemon/router/state.h"

#include "common/clock.h"

uint64_t daemon_now(const struct daemon *daemon)
{
	return clock_ms(CLOCK_MONOTONIC) - daemon->started_at_ms;
}

/* A period is cut by a sixteenth at most, and stretched by no more than a millisecond. */
void daemon_repeat_timer(const struct daemon *daemon, struct event *timer, uint32_t period_ms)
{
	const uint64_t period = LARGER(period_ms, 1) * NS_PER_MS,
		       slack = SMALLER(period / 16, NS_PER_MS);

	event_base_update_cache_time(daemon->loop);
	const uint64_t past_phase = (clock_ns(CLOCK_MONOTONIC) - daemon->phase_ns + slack) % period;
	const uint64_t delay = period + slack - SMALLER(past_phase, slack + period / 16);

	event_add(timer, &(struct timeval){(time_t)(delay / NS_PER_SECOND),
					   (long)(delay % NS_PER_SECOND / 1000)});
}

struct event *daemon_event_source(struct daemon *daemon, int fd, event_callback_fn callback,
				  void *context)
{
	struct event *event = must_have(
		event_new(daemon->loop, fd, fd < 0 ? 0 : EV_READ | EV_PERSIST, callback, context));

	if (fd >= 0)
		event_add(event, NULL);
	return *ARRAY_APPEND(daemon->sources, daemon->source_count) = event;
}
