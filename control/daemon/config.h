/* gsrd's settings. Each key is both a flag and a line of the INI file; flags win. */
#pragma once

#include "common/log.h"
#include "control/routing/router.h"
#include "dataplane/dataplane.h"

enum {
	MAX_STATIC_ROUTES = 65000
};

struct static_route {
	uint16_t first, last;
	uint16_t port;
	bool has_mac;
	struct mac mac;
};

struct config {
	uint16_t id;
	enum protocol protocol;
	struct routing_choices choices;
	struct routing_settings settings; /* the choices, resolved */

	char *ports[MAX_PORTS];
	struct port_plan port_plans[MAX_PORTS];
	struct static_route *routes;
	size_t route_count;
	struct dataplane_config dataplane;

	char host_name[16];
	char *socket; /* NULL: the default */
	enum log_level log_level;
};

/* Reads the command line and the file that it names. Answers --help itself, and exits. */
bool config_load(struct config *config, char **argv, struct error *error);
void config_free(struct config *config);
