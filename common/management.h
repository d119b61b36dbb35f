/*
 * What gsrd and its clients agree on. A client connects to a Unix stream socket and writes one line
 * of JSON for each request; each answer is one line, {"result": ...} or {"error": "..."}.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>
#include <sys/un.h>

#include "common/text/error.h"

#define RUN_DIRECTORY "/run/gsr"

/* Where `path` is, or the default socket if it is NULL. */
bool management_address(const char *path, struct sockaddr_un *address, struct error *error);

/* Anyone can plant a socket in a directory such as /tmp, so there it must be ours or root's. */
bool management_trusts(const struct sockaddr_un *address, uid_t owner, struct error *error);
