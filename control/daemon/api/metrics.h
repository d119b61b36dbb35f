/* Prometheus metrics, over as little HTTP as a scraper needs. */
#pragma once

#include "control/daemon/api/server.h"

responder metrics_respond;
