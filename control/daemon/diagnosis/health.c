#include "control/daemon/diagnosis/health.h"

#include <stdlib.h>

#include "control/daemon/diagnosis/diagnosis.h"

enum {
	BUSY_FRAMES_PER_MS = 5,
	TASKS_MS = 1000,
	/* Checks between the time that a PING is due and its neighbour's timeout. */
	LOOKS_WHEN_QUIET = 3,
	LOOKS_WHEN_BUSY = 20,
	SHORTEST_LOOK_MS = 5,
};

struct health {
	struct daemon *daemon;
	struct event *timer;
	uint64_t looked_at, tasks_at;
	struct port_status ports[MAX_PORTS];
	uint64_t missed[MAX_PORTS];
	struct worker_status workers[MAX_WORKERS];
	bool stalled[MAX_WORKERS];
	bool overflowing;
};

/* Returns whether the port is busy. */
static bool look_at_port(struct health *health, uint16_t port, uint64_t elapsed_ms)
{
	struct daemon *daemon = health->daemon;
	const struct port_status before = health->ports[port],
				 now = dataplane_port_status(daemon->dataplane, port);
	const bool receives_much = now.received - before.received > BUSY_FRAMES_PER_MS * elapsed_ms;
	const bool sends_much = now.sent - before.sent > BUSY_FRAMES_PER_MS * elapsed_ms;

	health->ports[port] = now;
	if (receives_much) {
		uint64_t missed = dataplane_input_losses(daemon->dataplane, port).missed;

		if (missed > health->missed[port])
			router_port_event(daemon->router, port, PORT_OVERRUN);
		health->missed[port] = missed;
	}
	if (sends_much)
		router_port_event(daemon->router, port, PORT_SENDS_HEAVILY);
	return receives_much || sends_much;
}

static void look_at_worker(struct health *health, size_t index)
{
	const struct worker_status before = health->workers[index];
	const struct worker_status now = health->workers[index] =
		dataplane_worker_status(health->daemon->dataplane, index);
	const bool stalled = now.rounds == before.rounds && !now.resting && !before.resting;

	if (stalled && !health->stalled[index])
		log_warning("worker %zu is stalled, and its ports with it; see what else runs on "
			    "its CPU",
			    index);
	else if (!stalled && health->stalled[index])
		log_info("worker %zu is running again", index);
	health->stalled[index] = stalled;
}

static void look_at_table(struct health *health)
{
	const bool overflowing = router_is_overflowing(health->daemon->router);

	if (overflowing && !health->overflowing)
		log_warning("more routes than the %d that an update holds: the rest are used here "
			    "but not "
			    "advertised; use protocol ls for a network this large",
			    MAX_DV_ENTRIES);
	else if (!overflowing && health->overflowing)
		log_info("every route is advertised again");
	health->overflowing = overflowing;
}

static void run_periodic_tasks(struct health *health)
{
	for (size_t i = 0; i < dataplane_status(health->daemon->dataplane).worker_count; i++)
		look_at_worker(health, i);
	look_at_table(health);
	diagnosis_look(health->daemon->diagnosis);
	dataplane_expire_fragments(health->daemon->dataplane);
}

static void look(evutil_socket_t fd, short what, void *context)
{
	struct health *health = context;
	const struct config *config = health->daemon->config;
	const uint64_t now = daemon_now(health->daemon);
	const uint32_t slack = config->settings.neighbor_timeout - config->settings.ping_interval;
	bool busy = false;

	for (size_t port = 0; port < config->dataplane.port_count; port++)
		busy |= config->ports[port] && look_at_port(health, port, now - health->looked_at);
	health->looked_at = now;
	if (now - health->tasks_at >= TASKS_MS - TASKS_MS / 12) {
		health->tasks_at = now;
		run_periodic_tasks(health);
	}
	uint32_t pause = slack / (busy ? LOOKS_WHEN_BUSY : LOOKS_WHEN_QUIET);

	daemon_repeat_timer(health->daemon, health->timer,
			    SMALLER(LARGER(pause, SHORTEST_LOOK_MS), TASKS_MS));
}

struct health *health_start(struct daemon *daemon)
{
	struct health *health = must_calloc(1, sizeof(*health));

	health->daemon = daemon;
	health->timer = must_have(evtimer_new(daemon->events, look, health));
	start_timer(health->timer, 0);
	return health;
}

void health_stop(struct health *health)
{
	event_free(health->timer);
	free(health);
}

bool health_is_stalled(const struct health *health, size_t worker)
{
	return health->stalled[worker];
}
