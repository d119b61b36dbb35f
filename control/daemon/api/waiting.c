#include "control/daemon/api/waiting.h"

#include <stdlib.h>

#include "common/text/json.h"
#include "control/daemon/observe/listings.h"
#include "control/daemon/router/ports.h"

enum { MAX_DRAIN_WAITERS = 8 };

struct waiter {
	struct daemon *daemon;
	struct client *client;
	json_t *result; /* NULL if it waits for one new port */
	uint16_t port;
	counter_reader *read; /* or NULL */
	unsigned ticket;
};

static unsigned drain_waiters;
static subscriber on_port_event, on_report;

static json_t *failure_json(const char *failure)
{
	return json_pack("{sosi}", "error", json_text(failure), "status", EXIT_FAILURE);
}

static void forget_waiter(struct client *client, void *context)
{
	struct waiter *waiter = context;

	events_unsubscribe(waiter->read ? on_report : on_port_event, waiter);
	json_decref(waiter->result);
	free(waiter);
}

static json_t *with_failed_ports(const struct daemon *daemon, json_t *result)
{
	json_t *failures = json_array();

	for (size_t port = 0; port < daemon->config->port_count; port++)
		if (dataplane_port_failure(daemon->dataplane, port))
			json_array_append_new(failures, json_text(dataplane_port_failure(
								daemon->dataplane, port)));
	if (json_array_size(failures) > 0)
		json_object_set(result, "failed_ports", failures);
	json_decref(failures);
	return json_pack("{sO}", "result", result);
}

static void on_port_event(void *context, const struct daemon_event *event)
{
	struct waiter *waiter = context;
	const char *failure = event->type == EVENT_PORT_REMOVED
				      ? "the port was removed while it was being opened"
				      : event->failure;

	if (!waiter->result && event->port != waiter->port)
		return;
	struct evbuffer *out = client_output(waiter->client);

	write_json(waiter->result ? with_failed_ports(waiter->daemon, waiter->result)
		   : failure	  ? failure_json(failure)
				  : json_pack("{s{si}}", "result", "port", waiter->port),
		   out);
	evbuffer_add(out, "\n", 1);
	client_resume(waiter->client);
	forget_waiter(waiter->client, waiter);
}

static struct waiter *add_waiter(struct waiter wanted, unsigned events)
{
	struct waiter *waiter = memcpy(must_calloc(1, sizeof(*waiter)), &wanted, sizeof(wanted));

	events_subscribe(events, waiter->read ? on_report : on_port_event, waiter);
	client_defer(waiter->client, forget_waiter, waiter);
	return waiter;
}

void wait_for_new_port(struct daemon *daemon, struct client *client, uint16_t port)
{
	add_waiter((struct waiter){daemon, client, .port = port},
		   EVENT_PORT_TRIED | EVENT_PORT_REMOVED);
}

void wait_for_ports(struct daemon *daemon, struct client *client, json_t *result)
{
	struct waiter *waiter =
		add_waiter((struct waiter){daemon, client, .result = result}, EVENT_PORTS_SETTLED);

	if (ports_are_settled(daemon))
		on_port_event(waiter, &(struct daemon_event){.type = EVENT_PORTS_SETTLED});
}

static void on_report(void *context, const struct daemon_event *event)
{
	struct waiter *waiter = context;
	struct evbuffer *out = client_output(waiter->client);

	if (!dataplane_counters_are_fresh(waiter->daemon->dataplane, waiter->ticket))
		return;
	evbuffer_add_printf(out, "{\"result\":");
	waiter->read(waiter->daemon, out);
	evbuffer_add(out, "}\n", 2);
	client_resume(waiter->client);
	forget_waiter(waiter->client, waiter);
}

bool wait_for_counters(struct daemon *daemon, struct client *client, counter_reader *read,
		       struct evbuffer *result)
{
	const unsigned ticket = dataplane_refresh_counters(daemon->dataplane);
	const bool are_fresh = dataplane_counters_are_fresh(daemon->dataplane, ticket);

	if (are_fresh)
		read(daemon, result);
	else
		add_waiter((struct waiter){daemon, client, .read = read, .ticket = ticket},
			   EVENT_DATAPLANE_REPORT);
	return !are_fresh;
}

static void on_drain_ended(void *context, const struct daemon_event *event)
{
	struct evbuffer *out = client_output(context);

	write_json(event->failure ? failure_json(event->failure)
				  : json_pack("{s{sb}}", "result", "through_traffic",
					      event->has_through_traffic),
		   out);
	evbuffer_add(out, "\n", 1);
	client_sink(context).close(context);
	events_unsubscribe(on_drain_ended, context);
}

static void forget_drain_waiter(struct client *client, void *context)
{
	events_unsubscribe(on_drain_ended, client);
	drain_waiters--;
}

bool wait_for_drain(struct client *client, struct error *error)
{
	if (drain_waiters == MAX_DRAIN_WAITERS)
		return FAIL(error,
			    "%d clients are waiting for the drain already; see \"show status\"",
			    MAX_DRAIN_WAITERS);
	drain_waiters++;
	events_subscribe(EVENT_DRAIN_ENDED, on_drain_ended, client);
	client_subscribe(client, forget_drain_waiter, NULL);
	return true;
}
