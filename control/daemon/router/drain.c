#include "control/daemon/router/drain.h"

enum {
	POLL_MS = 50,
	HELD_UP_POLL_MS = 1000,
	TRAFFIC_POLLS = 20, /* After the routes have moved, traffic gets this long to stop. */
};

static struct event *timer;
static uint64_t last_forwarded;
static unsigned polls_since_moved;
static bool has_warned;

static void report_hold_up(struct daemon *daemon)
{
	size_t count, late = 0;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);
	struct error failure;

	error_set(&failure, "no acknowledgement of the higher costs has come, so traffic may still "
			    "arrive from there; look in the log for a wrong protocol or MTU, or "
			    "disable the port");
	while (count-- > 0)
		if (router_awaits_drain_ack(daemon->router, &neighbors[count]) && ++late <= 8)
			error_prefix(&failure, "neighbour %u on port %u", neighbors[count].id,
				     neighbors[count].port);
	error_prefix(&failure, "the drain is held up by %zu neighbour%s", late,
		     late == 1 ? "" : "s");
	if (!has_warned)
		log_warning("%s", failure.text);
	has_warned = true;
	events_raise((struct daemon_event){.type = EVENT_DRAIN_ENDED, .failure = failure.text});
}

static void poll_progress(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	const uint64_t forwarded = dataplane_count_transit(daemon->dataplane);
	const enum drain_progress progress = router_drain_progress(daemon->router);
	const bool has_traffic = forwarded != last_forwarded;

	last_forwarded = forwarded;
	polls_since_moved = progress == DRAIN_DONE ? polls_since_moved + 1 : 0;
	if (progress == DRAIN_HELD_UP)
		report_hold_up(daemon);
	if (polls_since_moved < (has_traffic ? TRAFFIC_POLLS : 2)) {
		start_timer(timer, progress == DRAIN_HELD_UP ? HELD_UP_POLL_MS : POLL_MS);
		return;
	}
	/* A sender that runs no routing protocol is not in the routes, so traffic counts too. */
	const bool is_needed = router_is_only_path(daemon->router) || has_traffic;

	daemon->drain = DRAINED;
	log_info("drained%s", is_needed ? ", except for traffic that has no other path" : "");
	events_raise(
		(struct daemon_event){.type = EVENT_DRAIN_ENDED, .has_through_traffic = is_needed});
}

void drain_begin(struct daemon *daemon)
{
	if (daemon->drain == IN_SERVICE)
		log_info("draining");
	daemon->drain = DRAINING;
	polls_since_moved = has_warned = 0;
	router_drain(daemon->router, true);
	start_timer(timer, 0);
}

void drain_undo(struct daemon *daemon)
{
	if (daemon->drain != IN_SERVICE)
		log_info("undrained");
	daemon->drain = IN_SERVICE;
	event_del(timer);
	router_drain(daemon->router, false);
	events_raise((struct daemon_event){.type = EVENT_DRAIN_ENDED,
					   .failure = "undrain has ended the drain"});
}

void drain_start(struct daemon *daemon)
{
	timer = daemon_event_source(daemon, -1, poll_progress, daemon);
}
