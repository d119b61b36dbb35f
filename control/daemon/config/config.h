/* gsrd's settings. */
#pragma once

#include <sys/socket.h>

#include "common/text/log.h"
#include "control/daemon/config/static_routes.h"
#include "control/routing/router.h"
#include "dataplane/dataplane.h"

enum { MAX_KEYS = 32, NO_PORT_NUMBER = -1 };

struct config {
	char **argv;
	bool check_only;
	char *texts[MAX_KEYS]; /* all that was given for each key, to tell what a reload changes */

	uint16_t id;
	enum protocol protocol;
	struct routing_choices choices;
	struct routing_choices loaded_choices; /* before any "set" */
	struct routing_settings settings;      /* the choices, resolved */

	char *ports[MAX_PORTS]; /* by number, up to dataplane.port_count; NULL once it is removed */
	bool port_by_command[MAX_PORTS]; /* so a reload keeps it */
	/* As of the last load: each port in the file by its number then, and the file's cost for
	 * each number. */
	int numbers_by_place[MAX_PORTS];
	uint16_t file_costs[MAX_PORTS];
	struct port_plan port_plans[MAX_PORTS];
	struct mac port_peers[MAX_PORTS]; /* all zeros for none */
	struct static_routes routes;
	struct dataplane_config dataplane;

	struct dataplane_limits limits;
	bool telemetry;
	char telemetry_prefix[16];
	struct sockaddr_storage metrics;
	socklen_t metrics_size; /* 0: off */
	char host_name[16];
	char *socket; /* NULL: the default */
	enum log_level log_level;
};

void config_free(struct config *config);

/* Where a port's broadcasts go. */
struct mac config_broadcast_mac(const struct config *config, uint16_t port);

/* The number of a port that exists. */
bool config_parse_port(const struct config *config, const char *text, uint16_t *port,
		       struct error *error);

/* DEST[-LAST]:PORT[,MAC]. It changes the text. */
bool config_add_route(struct config *config, char *value, struct error *error);
bool config_suits_route(const struct config *config, const struct static_route *route,
			struct error *error);
