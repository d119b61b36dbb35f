#include "control/daemon/api/port_changes.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "common/text/json.h"
#include "control/daemon/api/listings.h"
#include "control/daemon/ports.h"

struct waiter {
	SLIST_ENTRY(waiter) link;
	struct client *client; /* NULL if it has left */
	json_t *result;	       /* NULL if it waits for one new port */
	uint16_t port;
};

struct port_changes {
	struct daemon *daemon;
	SLIST_HEAD(, waiter) waiters;
};

static void on_client_gone(struct client *client, void *context)
{
	((struct waiter *)context)->client = NULL;
}

static void await(struct port_changes *changes, struct waiter wanted)
{
	struct waiter *waiter = must_calloc(1, sizeof(*waiter));

	*waiter = wanted;
	SLIST_INSERT_HEAD(&changes->waiters, waiter, link);
	client_defer(waiter->client, on_client_gone, waiter);
	start_timer(changes->daemon->link_poll, 0);
}

void port_changes_await_new(struct port_changes *changes, struct client *client, uint16_t port)
{
	await(changes, (struct waiter){.client = client, .port = port});
}

void port_changes_await_all(struct port_changes *changes, struct client *client, json_t *result)
{
	await(changes, (struct waiter){.client = client, .result = result});
}

/* Returns NULL while it is not known. */
static json_t *answer_for_new(struct daemon *daemon, uint16_t port)
{
	if (dataplane_port_is_changing(daemon->dataplane, port))
		return NULL;
	const char *failure = daemon->config->ports[port]
				      ? dataplane_port_failure(daemon->dataplane, port)
				      : "the port was removed while it was being opened";
	json_t *answer =
		failure ? json_pack("{sosi}", "error", json_text(failure), "status", EXIT_FAILURE)
			: json_pack("{s{si}}", "result", "port", port);

	if (failure && daemon->config->ports[port])
		daemon_remove_port(daemon, port);
	return must_have(answer);
}

static json_t *answer_for_all(const struct daemon *daemon, json_t *result)
{
	const size_t count = daemon->config->dataplane.port_count;
	json_t *failures;

	for (size_t port = 0; port < count; port++)
		if (dataplane_port_is_changing(daemon->dataplane, port))
			return NULL;
	failures = json_array();
	for (size_t port = 0; port < count; port++)
		if (dataplane_port_failure(daemon->dataplane, port))
			json_array_append_new(failures, json_text(dataplane_port_failure(
								daemon->dataplane, port)));
	if (json_array_size(failures) > 0)
		json_object_set(result, "failed_ports", failures);
	json_decref(failures);
	return must_have(json_pack("{sO}", "result", result));
}

void port_changes_look(struct port_changes *changes)
{
	for (struct waiter **place = &SLIST_FIRST(&changes->waiters), *waiter; (waiter = *place);) {
		json_t *answer = waiter->result ? answer_for_all(changes->daemon, waiter->result)
						: answer_for_new(changes->daemon, waiter->port);

		if (!answer) {
			place = &SLIST_NEXT(waiter, link);
			continue;
		}
		if (waiter->client) {
			struct evbuffer *out = client_resume(waiter->client);

			write_json(json_incref(answer), out);
			evbuffer_add(out, "\n", 1);
		}
		*place = SLIST_NEXT(waiter, link);
		json_decref(answer);
		json_decref(waiter->result);
		free(waiter);
	}
}

struct port_changes *port_changes_create(struct daemon *daemon)
{
	struct port_changes *changes = must_calloc(1, sizeof(*changes));

	changes->daemon = daemon;
	return changes;
}

void port_changes_free(struct port_changes *changes)
{
	for (struct waiter *waiter = SLIST_FIRST(&changes->waiters), *next; waiter; waiter = next) {
		next = SLIST_NEXT(waiter, link);
		json_decref(waiter->result);
		free(waiter);
	}
	free(changes);
}
