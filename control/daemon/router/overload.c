#include "control/daemon/router/overload.h"

enum {
	BUSY_FRAMES_PER_MS = 5,
	/* Checks between the time that a PING is due and its neighbour's timeout. */
	CHECKS_WHEN_QUIET = 3,
	CHECKS_WHEN_BUSY = 20,
	MIN_INTERVAL_MS = 5,
	MAX_INTERVAL_MS = 1000,
};

static struct event *timer;
static uint64_t checked_at;
static struct {
	uint64_t received, sent, missed;
} last[MAX_PORTS];

/* Returns whether the port is busy. */
static bool check_port(struct daemon *daemon, uint16_t port, uint64_t elapsed_ms)
{
	const struct port_status now = dataplane_port_status(daemon->dataplane, port);
	const bool receives_much =
		now.received - last[port].received > BUSY_FRAMES_PER_MS * elapsed_ms;
	/* It falls if frames that the kernel redirected turn out to be lost. */
	const uint64_t sent = now.sent + now.unaudited;
	const bool sends_much = sent > last[port].sent + BUSY_FRAMES_PER_MS * elapsed_ms;

	last[port].received = now.received;
	last[port].sent = sent;
	if (receives_much) {
		const uint64_t missed = dataplane_input_losses(daemon->dataplane, port).missed;

		if (missed > last[port].missed)
			router_port_event(daemon->router, port, PORT_OVERRUN);
		last[port].missed = missed;
	}
	if (sends_much)
		router_port_event(daemon->router, port, PORT_SENDS_HEAVILY);
	return receives_much || sends_much;
}

static void check_ports(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	const struct config *config = daemon->config;
	const uint64_t now = daemon_now(daemon);
	const uint32_t slack = config->settings.neighbor_timeout - config->settings.ping_interval;
	bool busy = false;

	for (size_t port = 0; port < config->port_count; port++)
		busy |= config->ports[port].name && check_port(daemon, port, now - checked_at);
	checked_at = now;
	const uint32_t interval = slack / (busy ? CHECKS_WHEN_BUSY : CHECKS_WHEN_QUIET);

	daemon_repeat_timer(daemon, timer,
			    SMALLER(LARGER(interval, MIN_INTERVAL_MS), MAX_INTERVAL_MS));
}

void overload_start(struct daemon *daemon)
{
	start_timer(timer = daemon_event_source(daemon, -1, check_ports, daemon), 0);
}
