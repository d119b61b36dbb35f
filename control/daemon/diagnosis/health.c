#include "control/daemon/diagnosis/health.h"

#include <stdlib.h>

#include "control/daemon/diagnosis/diagnosis.h"

enum {
	BUSY_FRAMES_A_MS = 5,
	CHORE_MS = 1000,
	/* In the time between a PING's being due and its neighbour's death. */
	LOOKS_WHEN_QUIET = 3,
	LOOKS_WHEN_BUSY = 20,
	SHORTEST_LOOK_MS = 5,
};

struct watch {
	struct daemon *daemon;
	struct event *timer;
	uint64_t looked_at, chores_at;
	struct port_status ports[MAX_PORTS];
	uint64_t missed[MAX_PORTS];
	struct worker_status workers[MAX_WORKERS];
	bool stalled[MAX_WORKERS];
	bool overflowing;
};

/* Returns whether the port is busy. */
static bool look_at_port(struct watch *watch, uint16_t port, uint64_t elapsed_ms)
{
	struct daemon *daemon = watch->daemon;
	const struct port_status before = watch->ports[port],
				 now = dataplane_port_status(daemon->dataplane, port);
	const bool receives_much = now.received - before.received > BUSY_FRAMES_A_MS * elapsed_ms;
	const bool sends_much = now.sent - before.sent > BUSY_FRAMES_A_MS * elapsed_ms;

	watch->ports[port] = now;
	if (receives_much) {
		uint64_t missed = dataplane_input_losses(daemon->dataplane, port).missed;

		if (missed > watch->missed[port])
			router_port_news(daemon->router, port, PORT_OVERRUN);
		watch->missed[port] = missed;
	}
	if (sends_much)
		router_port_news(daemon->router, port, PORT_CROWDED);
	return receives_much || sends_much;
}

static void look_at_worker(struct watch *watch, size_t index)
{
	const struct worker_status before = watch->workers[index];
	const struct worker_status now = watch->workers[index] =
		dataplane_worker_status(watch->daemon->dataplane, index);
	const bool stalled = now.rounds == before.rounds && !now.resting && !before.resting;

	if (stalled && !watch->stalled[index])
		log_warning("worker %zu is stalled, and its ports with it; see what else runs on "
			    "its CPU",
			    index);
	else if (!stalled && watch->stalled[index])
		log_info("worker %zu is running again", index);
	watch->stalled[index] = stalled;
}

static void look_at_table(struct watch *watch)
{
	const bool overflowing = router_is_overflowing(watch->daemon->router);

	if (overflowing && !watch->overflowing)
		log_warning("more routes than the %d that an update holds: the rest are used here "
			    "but not "
			    "advertised; use protocol ls for a network this large",
			    MAX_DV_ENTRIES);
	else if (!overflowing && watch->overflowing)
		log_info("every route is advertised again");
	watch->overflowing = overflowing;
}

static void do_chores(struct watch *watch)
{
	for (size_t i = 0; i < dataplane_status(watch->daemon->dataplane).worker_count; i++)
		look_at_worker(watch, i);
	look_at_table(watch);
	diagnosis_look(watch->daemon->diagnosis);
	dataplane_expire_fragments(watch->daemon->dataplane);
}

static void look(evutil_socket_t fd, short what, void *context)
{
	struct watch *watch = context;
	const struct config *config = watch->daemon->config;
	const uint64_t now = daemon_now(watch->daemon);
	const uint32_t slack = config->settings.neighbor_timeout - config->settings.ping_interval;
	bool busy = false;

	for (size_t port = 0; port < config->dataplane.port_count; port++)
		busy |= config->ports[port] && look_at_port(watch, port, now - watch->looked_at);
	watch->looked_at = now;
	if (now - watch->chores_at >= CHORE_MS - CHORE_MS / 12) {
		watch->chores_at = now;
		do_chores(watch);
	}
	uint32_t pause = slack / (busy ? LOOKS_WHEN_BUSY : LOOKS_WHEN_QUIET);

	daemon_repeat_timer(watch->daemon, watch->timer,
			    SMALLER(LARGER(pause, SHORTEST_LOOK_MS), CHORE_MS));
}

struct watch *watch_start(struct daemon *daemon)
{
	struct watch *watch = must_calloc(1, sizeof(*watch));

	watch->daemon = daemon;
	watch->timer = must_have(evtimer_new(daemon->events, look, watch));
	start_timer(watch->timer, 0);
	return watch;
}

void watch_stop(struct watch *watch)
{
	event_free(watch->timer);
	free(watch);
}

bool watch_is_stalled(const struct watch *watch, size_t worker)
{
	return watch->stalled[worker];
}
