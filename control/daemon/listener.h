/* The management socket's file: private to its owner, and never taken from a running daemon. */
#pragma once

#include <sys/un.h>

#include "common/error.h"

struct listener {
	int fd;
	struct sockaddr_un address;
};

/* A NULL path is the default one. */
bool listener_open(struct listener *listener, const char *path, struct error *error);
void listener_close(struct listener *listener);
