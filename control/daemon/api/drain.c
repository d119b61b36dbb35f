#include "control/daemon/api/drain.h"

#include <stdlib.h>

enum {
	MOST_WAITING = 8,
	LOOK_MS = 50,
	/* Traffic that lasts for this many polls after the routes have moved has no other path. */
	LOOKS_FOR_TRAFFIC = 20,
};

enum state { IN_SERVICE, DRAINING, DRAINED };

struct drain {
	struct daemon *daemon;
	struct event *timer;
	enum state state;
	uint64_t forwarded; /* at the last look */
	unsigned looks;	    /* since the routes moved */
	struct client *waiting[MOST_WAITING];
	size_t waiting_count;
};

static void answer_all(struct drain *drain, const char *line)
{
	for (size_t i = 0; i < drain->waiting_count; i++) {
		client_send(drain->waiting[i], line, strlen(line));
		client_dismiss(drain->waiting[i]);
	}
	drain->waiting_count = 0;
}

static void look(evutil_socket_t fd, short what, void *context)
{
	struct drain *drain = context;
	const uint64_t forwarded =
		dataplane_counters(drain->daemon->dataplane).packets[COUNT_forwarded];
	const bool has_traffic = forwarded != drain->forwarded;

	drain->forwarded = forwarded;
	drain->looks = router_is_drained(drain->daemon->router) ? drain->looks + 1 : 0;
	if (drain->looks < (has_traffic ? LOOKS_FOR_TRAFFIC : 2)) {
		start_timer(drain->timer, LOOK_MS);
		return;
	}
	drain->state = DRAINED;
	log_info("drained%s", has_traffic ? ", but for traffic that has no other path" : "");
	answer_all(drain, has_traffic ? "{\"result\":{\"through_traffic\":true}}\n"
				      : "{\"result\":{\"through_traffic\":false}}\n");
}

static void forget(struct client *client, void *context)
{
	struct drain *drain = context;

	for (size_t i = 0; i < drain->waiting_count; i++)
		if (drain->waiting[i] == client)
			drain->waiting[i] = drain->waiting[--drain->waiting_count];
}

bool drain_begin(struct drain *drain, struct client *client, struct error *error)
{
	if (drain->waiting_count == MOST_WAITING)
		return FAIL(error,
			    "%d clients are waiting for the drain already; see \"show status\"",
			    MOST_WAITING);
	if (drain->state == IN_SERVICE)
		log_info("draining");
	drain->waiting[drain->waiting_count++] = client;
	client_subscribe(client, forget, drain);
	drain->state = DRAINING;
	drain_resume(drain);
	return true;
}

void drain_resume(struct drain *drain)
{
	if (drain->state == IN_SERVICE)
		return;
	drain->looks = 0;
	router_drain(drain->daemon->router, true);
	start_timer(drain->timer, 0);
}

void drain_end(struct drain *drain)
{
	if (drain->state != IN_SERVICE)
		log_info("undrained");
	drain->state = IN_SERVICE;
	event_del(drain->timer);
	router_drain(drain->daemon->router, false);
	answer_all(drain, "{\"error\":\"undrain has ended the drain\",\"status\":1}\n");
}

const char *drain_state(const struct drain *drain)
{
	return (const char *[]){"no", "draining", "drained"}[drain->state];
}

struct drain *drain_create(struct daemon *daemon)
{
	struct drain *drain = must_calloc(1, sizeof(*drain));

	drain->daemon = daemon;
	drain->timer = must_have(evtimer_new(daemon->events, look, drain));
	return drain;
}

void drain_free(struct drain *drain)
{
	event_free(drain->timer);
	free(drain);
}
