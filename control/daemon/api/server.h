/* Serves clients from the event loop, without ever waiting for one. */
#pragma once

#include <event2/buffer.h>

#include "control/daemon/observe/sink.h"
#include "control/daemon/router/state.h"

struct client;

enum progress { NEEDS_MORE, ANSWERED, ANSWERED_LAST };

/* Takes one request from `input`, if it is all there, and appends the answer to `output`. */
typedef enum progress responder(struct daemon *daemon, struct client *client,
				struct evbuffer *input, struct evbuffer *output);

/* No more is read from a client until a responder has taken some. */
enum { MAX_REQUEST_SIZE = 1 << 18 };

struct server *server_start(struct daemon *daemon, int listening_fd, responder *respond);
void server_stop(struct server *server);

/* Drops the newest clients for as long as memory is short. It takes NULL. */
void server_shed_clients(struct server *server);

/* Takes over a new listening socket, under the old one's number. */
void server_listen_on(struct server *server, int fresh_fd);

/* From now on the client only listens. `gone` is called when it leaves or is dropped. */
void client_subscribe(struct client *client, void (*gone)(struct client *, void *), void *context);

/* Defers the client's reply. `gone` is called if it is dropped before client_resume(). */
void client_defer(struct client *client, void (*gone)(struct client *, void *), void *context);

/* Call this after writing the reply to client_output(). The next request is then served. */
void client_resume(struct client *client);
struct evbuffer *client_output(struct client *client);

/* For a subscriber. Its context is the client. */
struct sink client_sink(struct client *client);
