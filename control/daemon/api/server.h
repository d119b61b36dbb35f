/* Serves clients from the event loop, without ever waiting for one. */
#pragma once

#include <event2/buffer.h>

#include "control/daemon/state.h"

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

/* Its answer comes later, by client_resume(). `gone` is called if it is dropped before that. */
void client_defer(struct client *client, void (*gone)(struct client *, void *), void *context);

/* Returns the buffer for that answer. Its next request is then served as usual. */
struct evbuffer *client_resume(struct client *client);

/* Returns false, and sends nothing, if the client is too far behind. */
bool client_send(struct client *client, const void *bytes, size_t size);

/* Hangs up once all has been sent. */
void client_dismiss(struct client *client);
