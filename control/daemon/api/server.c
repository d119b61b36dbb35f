/*
 * Each client has one request in progress at a time, and its answer is buffered, so a slow client
 * never blocks the event loop. A subscriber only listens. A deferred client waits for an answer
 * that comes later. When memory or descriptors run short, the newest client is dropped; see
 * resources.h.
 */
#include "control/daemon/api/server.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include <event2/bufferevent.h>
#include <event2/listener.h>

#include "control/daemon/api/resources.h"

enum {
	MAX_CLIENTS = 64,
	MAX_BACKLOG = 16 << 20,
	PATIENCE_S = 10,
	ACCEPT_PAUSE_MS = 100,
	QUIET_MS = 60000
};

struct client {
	TAILQ_ENTRY(client) link;
	struct server *server;
	struct bufferevent *stream;
	bool leaving; /* once its answer has been written */
	bool is_deferred;
	void (*gone)(struct client *client, void *context); /* set for a subscriber */
	void *context;
};

struct server {
	struct daemon *daemon;
	responder *respond;
	struct evconnlistener *listener;
	struct event *resumption;
	TAILQ_HEAD(clients, client) clients; /* oldest first */
	unsigned client_count;
	uint64_t quiet_until; /* after a warning */
};

static void drop_client(struct client *client)
{
	if (client->gone)
		client->gone(client, client->context);
	TAILQ_REMOVE(&client->server->clients, client, link);
	client->server->client_count--;
	bufferevent_free(client->stream);
	free(client);
}

static void warn_of_shortage(struct server *server, const char *resource)
{
	if (daemon_now(server->daemon) < server->quiet_until)
		return;
	server->quiet_until = daemon_now(server->daemon) + QUIET_MS;
	log_warning("the newest client is dropped for want of %s; raise this process's limit",
		    resource);
}

static bool has_output(const struct client *client)
{
	return evbuffer_get_length(bufferevent_get_output(client->stream)) > 0;
}

/* Hangs up once all has been sent. */
static void dismiss(void *context)
{
	struct client *client = context;
	const struct timeval patience = {PATIENCE_S, 0};

	if (client->leaving)
		return; /* Its close timeout must not restart. */
	client->leaving = true;
	bufferevent_disable(client->stream, EV_READ);
	bufferevent_set_timeouts(client->stream, NULL, &patience);
	/* With nothing left to write, no callback would come by itself. */
	bufferevent_trigger(client->stream, EV_WRITE, BEV_TRIG_DEFER_CALLBACKS);
}

static void answer(struct client *client)
{
	struct server *server = client->server;
	struct bufferevent *stream = client->stream;
	const unsigned long failures = resources_failures();
	const bool had_reserve = resources_restore_reserve();
	/* A lone client is always served, in case the heap is too fragmented for the reserve. */
	const bool may_answer = had_reserve || server->client_count == 1;
	const enum progress progress =
		may_answer ? server->respond(server->daemon, client, bufferevent_get_input(stream),
					     bufferevent_get_output(stream))
			   : ANSWERED_LAST;

	/* Drop the client if its answer is incomplete, or if the answer used the memory reserve. */
	if (!may_answer || resources_failures() != failures ||
	    (had_reserve && !resources_restore_reserve())) {
		drop_client(client);
		warn_of_shortage(server, "memory");
		resources_restore_reserve();
	} else if (progress == ANSWERED_LAST) {
		dismiss(client);
	} else if (client->is_deferred || (has_output(client) && !client->gone)) {
		bufferevent_disable(stream, EV_READ);
	} else {
		bufferevent_enable(stream, EV_READ);
	}
}

/*
 * One request at a time: nothing is read while an answer waits to leave. So a client that never
 * reads costs no CPU, and one that closes its sending side still gets every answer.
 */
static void serve(struct bufferevent *stream, void *context)
{
	struct client *client = context;
	struct evbuffer *input = bufferevent_get_input(stream);

	if (client->leaving) {
		if (!has_output(client))
			drop_client(client);
	} else if (!client->gone) {
		answer(client);
	} else if (!client->is_deferred) {
		evbuffer_drain(input, MAX_REQUEST_SIZE);
	}
}

static void on_stream_event(struct bufferevent *stream, short what, void *context)
{
	drop_client(context);
}

/*
 * Drop the oldest client that is not a subscriber, so that idle clients cannot lock the operator
 * out.
 */
static void make_room(struct server *server)
{
	struct client *client = TAILQ_FIRST(&server->clients);

	while (client->gone && TAILQ_NEXT(client, link))
		client = TAILQ_NEXT(client, link);
	drop_client(client);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
			  struct sockaddr *address, int address_size, void *context)
{
	const struct timeval patience = {PATIENCE_S, 0};
	struct server *server = context;

	if (server->client_count == MAX_CLIENTS)
		make_room(server);
	const bool has_descriptor = server->client_count < resources_client_limit();
	struct client *client = has_descriptor ? calloc(1, sizeof(*client)) : NULL;

	if (client)
		*client = (struct client){.server = server,
					  .stream = bufferevent_socket_new(server->daemon->loop, fd,
									   BEV_OPT_CLOSE_ON_FREE)};
	if (!client || !client->stream) {
		warn_of_shortage(server, has_descriptor ? "memory" : "descriptors");
		free(client);
		close(fd);
		return;
	}
	TAILQ_INSERT_TAIL(&server->clients, client, link); // NOLINT(clang-analyzer-unix.Malloc)
	server->client_count++;
	bufferevent_setcb(client->stream, serve, serve, on_stream_event, client);
	bufferevent_setwatermark(client->stream, EV_READ, 0, MAX_REQUEST_SIZE);
	bufferevent_set_timeouts(client->stream, &patience, &patience);
	bufferevent_enable(client->stream, EV_READ);
}

/* Out of descriptors, the connection would stay readable and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
	warn_of_shortage(context, "descriptors");
	evconnlistener_disable(listener);
	start_timer(((struct server *)context)->resumption, ACCEPT_PAUSE_MS);
}

static void resume_accepting(evutil_socket_t fd, short what, void *context)
{
	evconnlistener_enable(((struct server *)context)->listener);
}

struct server *server_start(struct daemon *daemon, int listening_fd, responder *respond)
{
	struct server *server = must_calloc(1, sizeof(*server));

	server->daemon = daemon;
	server->respond = respond;
	TAILQ_INIT(&server->clients);
	server->resumption = must_have(evtimer_new(daemon->loop, resume_accepting, server));
	server->listener = must_have(evconnlistener_new(daemon->loop, on_connection, server,
							LEV_OPT_CLOSE_ON_EXEC, 0, listening_fd));
	evconnlistener_set_error_cb(server->listener, on_accept_error);
	return server;
}

void server_shed_clients(struct server *server)
{
	while (server && server->client_count > 0 && !resources_restore_reserve()) {
		// NOLINTNEXTLINE(clang-analyzer-unix.Malloc)
		drop_client(TAILQ_LAST(&server->clients, clients));
		warn_of_shortage(server, "memory");
	}
}

void server_listen_on(struct server *server, int fresh_fd)
{
	evconnlistener_disable(server->listener);
	dup3(fresh_fd, evconnlistener_get_fd(server->listener), O_CLOEXEC);
	close(fresh_fd);
	evconnlistener_enable(server->listener);
}

void server_stop(struct server *server)
{
	if (!server)
		return;
	for (struct client *client = TAILQ_FIRST(&server->clients), *next; client; client = next) {
		next = TAILQ_NEXT(client, link);
		/* As much as the socket takes now, so that a capture gets its last frames. */
		evbuffer_unfreeze(bufferevent_get_output(client->stream), true);
		evbuffer_write(bufferevent_get_output(client->stream),
			       bufferevent_getfd(client->stream));
		drop_client(client);
	}
	evconnlistener_free(server->listener);
	event_free(server->resumption);
	free(server);
}

void client_subscribe(struct client *client, void (*gone)(struct client *, void *), void *context)
{
	client->gone = gone;
	client->context = context;
	bufferevent_set_timeouts(client->stream, NULL, NULL);
}

void client_defer(struct client *client, void (*gone)(struct client *, void *), void *context)
{
	client->gone = gone;
	client->context = context;
	client->is_deferred = true;
}

void client_resume(struct client *client)
{
	client->gone = NULL;
	client->is_deferred = false;
}

struct evbuffer *client_output(struct client *client)
{
	return bufferevent_get_output(client->stream);
}

static bool send_bytes(void *context, const void *bytes, size_t size)
{
	struct client *client = context;
	struct evbuffer *output = bufferevent_get_output(client->stream);

	return !client->leaving && evbuffer_get_length(output) + size <= MAX_BACKLOG &&
	       evbuffer_add(output, bytes, size) == 0;
}

struct sink client_sink(struct client *client)
{
	return (struct sink){client, send_bytes, dismiss};
}
