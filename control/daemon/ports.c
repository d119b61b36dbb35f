#include "control/daemon/ports.h"

#include <stdlib.h>

#include "control/daemon/api/capture_stream.h"
#include "control/daemon/api/monitor.h"
#include "control/daemon/api/readings.h"
#include "control/daemon/diagnosis/diagnosis.h"
#include "control/daemon/publication.h"

static void take_link_change(void *context, uint16_t port, struct port_link before,
			     struct port_link after)
{
	struct daemon *daemon = context;

	if (before.up != after.up && daemon->config->ports[port]) {
		log_info("port %u (%s) is %s", port, daemon->config->ports[port],
			 after.up ? "up" : "down");
		monitor_port(daemon->monitor, port, after.up);
		router_port_event(daemon->router, port,
				  after.up ? PORT_CARRIER_UP : PORT_CARRIER_DOWN);
	}
	publication_schedule(daemon->publication);
}

static void set_role(struct daemon *daemon, uint16_t port)
{
	const struct port_plan plan = daemon->config->port_plans[port];

	dataplane_set_role(daemon->dataplane, port,
			   plan.disabled ? PORT_DISABLED
			   : plan.shared ? PORT_SHARED
					 : PORT_PLAIN);
}

void daemon_replan_port(struct daemon *daemon, uint16_t port)
{
	set_role(daemon, port);
	router_port_event(daemon->router, port, PORT_REPLANNED);
}

bool daemon_add_port(struct daemon *daemon, const char *description, uint16_t *port,
		     struct error *error)
{
	struct config *config = daemon->config;

	if (!dataplane_add_port(daemon->dataplane, description, port, error))
		return false;
	config->ports[*port] = must_strdup(description);
	config->port_plans[*port] = (struct port_plan){0};
	config->dataplane.port_count = LARGER(config->dataplane.port_count, *port + 1U);
	readings_clear_port(daemon, *port);
	router_port_event(daemon->router, *port, PORT_ADDED);
	log_info("port %u (%s) is added", *port, description);
	start_timer(daemon->link_poll, 0);
	return true;
}

void daemon_remove_port(struct daemon *daemon, uint16_t port)
{
	struct config *config = daemon->config;

	log_info("port %u (%s) is removed", port, config->ports[port]);
	if (dataplane_link(daemon->dataplane, port).up)
		monitor_port(daemon->monitor, port, false);
	config->port_plans[port] = (struct port_plan){.disabled = true};
	router_port_event(daemon->router, port, PORT_REPLANNED);
	static_routes_remove_port(&config->routes, port);
	daemon_publish(daemon);
	capture_stream_end_on(daemon, port);
	dataplane_remove_port(daemon->dataplane, port);
	diagnosis_forget_port(daemon->diagnosis, port);
	free(config->ports[port]);
	config->ports[port] = NULL;
	config->port_by_command[port] = false;
	config->file_costs[port] = 0;
	for (size_t place = 0; place < MAX_PORTS; place++)
		if (config->numbers_by_place[place] == port)
			config->numbers_by_place[place] = NO_PORT_NUMBER;
	config->port_peers[port] = (struct mac){0};
	start_timer(daemon->link_poll, 0);
}

unsigned ports_refresh(struct daemon *daemon)
{
	return dataplane_refresh_links(daemon->dataplane, take_link_change, daemon);
}

void ports_start(struct daemon *daemon)
{
	for (size_t i = 0; i < daemon->config->dataplane.port_count; i++) {
		struct port_status port = dataplane_port_status(daemon->dataplane, i);

		set_role(daemon, i);
		if (!port.is_open)
			continue;
		log_info("port %zu (%s) uses %s%s%s, has MTU %u and is %s", i, port.name,
			 port.driver, port.mode ? " as " : "", port.mode ? port.mode : "",
			 port.link.mtu, port.link.up ? "up" : "down");
	}
}
