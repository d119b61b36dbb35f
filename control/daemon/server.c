#include "control/daemon/server.h"

#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>

#include "control/daemon/requests.h"

enum { MAX_CLIENTS = 64, MAX_REQUEST_SIZE = 1 << 18, PATIENCE_S = 10 };

struct client {
	TAILQ_ENTRY(client) link;
	struct server *server;
	struct bufferevent *stream;
	bool leaving; /* once its answer has been written */
};

struct server {
	struct daemon *daemon;
	struct evconnlistener *listener;
	TAILQ_HEAD(, client) clients; /* oldest first */
	unsigned client_count;
};

static void drop_client(struct client *client)
{
	TAILQ_REMOVE(&client->server->clients, client, link);
	client->server->client_count--;
	bufferevent_free(client->stream);
	free(client);
}

static int append(const char *text, size_t size, void *output)
{
	return evbuffer_add(output, text, size);
}

static void answer(struct client *client, json_t *reply)
{
	struct evbuffer *output = bufferevent_get_output(client->stream);

	json_dump_callback(reply, append, output, JSON_COMPACT | JSON_REAL_PRECISION(10));
	evbuffer_add(output, "\n", 1);
	json_decref(reply);
}

/* One request at a time: the next is read when the answer to this one has left. */
static void serve(struct bufferevent *stream, void *context)
{
	struct client *client = context;
	struct evbuffer *input = bufferevent_get_input(stream);
	size_t size;

	if (evbuffer_get_length(bufferevent_get_output(stream)) > 0)
		return;
	if (client->leaving) {
		drop_client(client);
		return;
	}
	char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_CRLF);

	if (line) {
		answer(client, requests_answer(client->server->daemon, line, size));
		free(line);
	} else if (evbuffer_get_length(input) >= MAX_REQUEST_SIZE) {
		answer(client, json_pack("{ss}", "error", "the request is too long"));
		client->leaving = true;
		bufferevent_disable(stream, EV_READ);
	}
}

static void on_stream_event(struct bufferevent *stream, short what, void *context)
{
	struct client *client = context;

	/* A client may close its sending side and still wait for the answer. */
	if ((what & BEV_EVENT_EOF) && evbuffer_get_length(bufferevent_get_output(stream)) > 0)
		client->leaving = true;
	else
		drop_client(client);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
			  struct sockaddr *address, int address_size, void *context)
{
	const struct timeval patience = {PATIENCE_S, 0};
	struct server *server = context;
	struct client *client = must_calloc(1, sizeof(*client));

	/* The oldest makes way, so silent clients cannot lock the operator out. */
	if (server->client_count == MAX_CLIENTS)
		drop_client(TAILQ_FIRST(&server->clients));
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

struct server *server_start(struct daemon *daemon, int listening_fd)
{
	struct server *server = must_calloc(1, sizeof(*server));

	server->daemon = daemon;
	TAILQ_INIT(&server->clients);
	server->listener = must_have(evconnlistener_new(daemon->events, on_connection, server,
							LEV_OPT_CLOSE_ON_EXEC, 0, listening_fd));
	return server;
}

void server_stop(struct server *server)
{
	for (struct client *client = TAILQ_FIRST(&server->clients), *next; client; client = next) {
		next = TAILQ_NEXT(client, link);
		drop_client(client);
	}
	evconnlistener_free(server->listener);
	free(server);
}
