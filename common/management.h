/*
 * What gsrd and its clients agree on. A client connects to a Unix stream socket and writes one line
 * of JSON for each request; each answer is one line, {"result": ...} or {"error": "..."}.
 */
#pragma once

#include <stdbool.h>
#include <sys/un.h>

#include "common/error.h"

#define RUN_DIRECTORY "/run/gsr"

/* Where `path` is, or the default socket if it is NULL. */
bool management_address(const char *path, struct sockaddr_un *address, struct error *error);
