/* Listening sockets. The management one is private, and never taken from a running daemon. */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "common/reconcile.h"
#include "common/text/error.h"

struct listener {
	int fd;
	bool in_run_directory;
	struct sockaddr_un address;
	ino_t inode; /* of its file */
	struct reconciler reconciler;
	int fresh_fd;
};

/* A NULL path is the default one. */
bool listener_open(struct listener *listener, const char *path, struct error *error);

/* If its file has gone, makes another. Returns that one's socket, to replace `fd`, or else -1. */
int listener_reconcile(struct listener *listener);
void listener_close(struct listener *listener);

/* Returns -1 on failure. */
int listener_open_tcp(const struct sockaddr_storage *address, socklen_t size, struct error *error);
