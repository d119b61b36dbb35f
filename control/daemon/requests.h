/* Management requests: {"command": ["show", "routes"]}, the words being gsrctl's. */
#pragma once

#include <jansson.h>

#include "control/daemon/daemon.h"

/* Returns {"result": ...}, or {"error": "...", "status": gsrctl's exit status}. */
json_t *requests_answer(struct daemon *daemon, const char *line, size_t size);
