/* Serves management clients from the event loop, without ever waiting for one. */
#pragma once

#include "control/daemon/daemon.h"

struct server *server_start(struct daemon *daemon, int listening_fd);
void server_stop(struct server *server);
