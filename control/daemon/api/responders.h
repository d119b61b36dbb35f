/* Management requests: {"command": ["show", "routes"]}, the words being gsrctl's. */
#pragma once

#include "control/daemon/api/server.h"

/* Answers {"result": ...}, or {"error": "...", "status": gsrctl's exit status}. */
responder requests_respond;

/* metrics.c: Prometheus metrics, over as little HTTP as a scraper needs. */

responder metrics_respond;
