/* Prometheus metrics, over as little HTTP as a scraper needs. */
#pragma once

#include "control/daemon/server.h"

responder metrics_respond;
