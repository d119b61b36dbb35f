#include "control/daemon/server.h"

#include <stdlib.h>
#include <sys/queue.h>

#include <event2/bufferevent.h>
#include <event2/listener.h>

enum { MAX_CLIENTS = 64, MAX_BACKLOG = 16 << 20, PATIENCE_S = 10, ACCEPT_PAUSE_MS = 100 };

struct client {
	TAILQ_ENTRY(client) link;
	struct server *server;
	struct bufferevent *stream;
	bool leaving;					    /* once its answer has been written */
	void (*gone)(struct client *client, void *context); /* set for a subscriber */
	void *context;
};

struct server {
	struct daemon *daemon;
	responder *respond;
	struct evconnlistener *listener;
	struct event *resumption;
	TAILQ_HEAD(, client) clients; /* oldest first */
	unsigned client_count;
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

static bool has_output(const struct client *client)
{
	return evbuffer_get_length(bufferevent_get_output(client->stream)) > 0;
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
	} else if (client->gone) {
		evbuffer_drain(input, MAX_REQUEST_SIZE);
	} else if (client->server->respond(client->server->daemon, client, input,
					   bufferevent_get_output(stream)) == ANSWERED_LAST) {
		client_dismiss(client);
	} else if (has_output(client) && !client->gone) {
		bufferevent_disable(stream, EV_READ);
	} else {
		bufferevent_enable(stream, EV_READ);
	}
}

static void on_stream_event(struct bufferevent *stream, short what, void *context)
{
	drop_client(context);
}

/* The oldest that is no subscriber makes way, so silent clients cannot lock the operator out. */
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
	struct client *client = must_calloc(1, sizeof(*client));

	if (server->client_count == MAX_CLIENTS)
		make_room(server);
	client->server = server;
	client->stream = must_have(
		bufferevent_socket_new(server->daemon->events, fd, BEV_OPT_CLOSE_ON_FREE));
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
	server->resumption = must_have(evtimer_new(daemon->events, resume_accepting, server));
	server->listener = must_have(evconnlistener_new(daemon->events, on_connection, server,
							LEV_OPT_CLOSE_ON_EXEC, 0, listening_fd));
	evconnlistener_set_error_cb(server->listener, on_accept_error);
	return server;
}

void server_stop(struct server *server)
{
	if (!server)
		return;
	for (struct client *client = TAILQ_FIRST(&server->clients), *next; client; client = next) {
		next = TAILQ_NEXT(client, link);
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

bool client_send(struct client *client, const void *bytes, size_t size)
{
	struct evbuffer *output = bufferevent_get_output(client->stream);

	return !client->leaving && evbuffer_get_length(output) + size <= MAX_BACKLOG &&
	       evbuffer_add(output, bytes, size) == 0;
}

void client_dismiss(struct client *client)
{
	const struct timeval patience = {PATIENCE_S, 0};

	if (client->leaving)
		return; /* or its time would start again */
	client->leaving = true;
	bufferevent_disable(client->stream, EV_READ);
	bufferevent_set_timeouts(client->stream, NULL, &patience);
}
