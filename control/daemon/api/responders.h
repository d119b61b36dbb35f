/* Management requests: {"command": ["show", "routes"]}, the words being gsrctl's. */
#pragma once

#include "control/daemon/api/server.h"

/* Answers {"result": ...}, or {"error": "...", "status": gsrctl's exit status}. */
responder requests_respond;

/* Answers GET /metrics. */
responder metrics_respond;
