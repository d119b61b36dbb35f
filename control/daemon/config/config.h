/* gsrd's settings. */
#pragma once

#include <sys/socket.h>

#include "common/text/log.h"
#include "control/daemon/config/host_routes.h"
#include "control/daemon/config/static_routes.h"
#include "control/routing/router.h"
#include "dataplane/dataplane.h"

enum { MAX_KEYS = 32, NOT_IN_FILE = -1 };

struct port_config {
	char *name; /* as in "af_packet:eth0"; NULL once the port is removed */
	struct port_plan plan;
	struct mac peer;  /* where its broadcasts go; all zeros for the broadcast address */
	bool by_command;  /* gsrctl added it, so a reload keeps it */
	bool is_on_trial; /* it is removed if the first attempt to open it fails */
	/* As of the last load: its place in the file's list of ports, and its cost there. */
	int file_place;
	uint16_t file_cost;
};

struct config {
	char **argv;
	bool check_only;
	char *texts[MAX_KEYS]; /* all that was given for each key, to tell what a reload changes */

	uint16_t id;
	enum protocol protocol;
	struct routing_choices choices;
	struct routing_choices loaded_choices; /* before any "set" */
	struct routing_settings settings;      /* the choices, resolved */

	struct port_config ports[MAX_PORTS]; /* by number */
	size_t port_count;		     /* no port has had this number or a higher one */
	struct static_routes routes;
	struct host_routes host_routes;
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

/* Fills in each port's name, or NULL, by number. */
void config_port_names(const struct config *config, const char *names[MAX_PORTS]);

/* Checks the form of a new port, and that no other port has its device. */
bool config_check_new_port(const struct config *config, const char *name, struct error *error);

/* Where a port's broadcasts go. */
struct mac config_broadcast_mac(const struct config *config, uint16_t port);

/* The number of a port that exists. */
bool config_parse_port(const struct config *config, const char *text, uint16_t *port,
		       struct error *error);

/* DEST[-LAST]:PORT[,MAC]. It changes the text. */
bool config_add_route(struct config *config, char *value, struct error *error);
bool config_suits_route(const struct config *config, const struct static_route *route,
			struct error *error);
