#include "control/daemon/router/ports.h"

#include <stdlib.h>

#include "control/daemon/router/publication.h"

static void take_link_change(void *context, uint16_t port, struct port_link before,
			     struct port_link after)
{
	struct daemon *daemon = context;

	publication_schedule(daemon);
	if (before.up == after.up)
		return;
	log_info("port %u (%s) is %s", port, daemon->config->ports[port].name,
		 after.up ? "up" : "down");
	events_raise((struct daemon_event){.type = EVENT_CARRIER, .port = port, .is_up = after.up});
	router_port_event(daemon->router, port, after.up ? PORT_CARRIER_UP : PORT_CARRIER_DOWN);
}

static enum port_role role_of(struct port_plan plan)
{
	return plan.disabled ? PORT_DISABLED : plan.shared ? PORT_SHARED : PORT_PLAIN;
}

void ports_set_plan(struct daemon *daemon, uint16_t port, struct port_plan plan)
{
	daemon->config->ports[port].plan = plan;
	dataplane_set_role(daemon->dataplane, port, role_of(plan));
	router_configure_port(daemon->router, port, plan);
}

uint16_t ports_add(struct daemon *daemon, const char *name)
{
	struct config *config = daemon->config;
	const uint16_t port = dataplane_add_port(daemon->dataplane, name);

	INVARIANT(!config->ports[port].name);
	config->ports[port] =
		(struct port_config){.name = must_strdup(name), .file_place = NOT_IN_FILE};
	config->port_count = LARGER(config->port_count, port + 1U);
	router_add_port(daemon->router, port, config->ports[port].plan);
	log_info("port %u (%s) is added", port, name);
	events_raise((struct daemon_event){.type = EVENT_PORT_ADDED, .port = port});
	return port;
}

void ports_remove(struct daemon *daemon, uint16_t port)
{
	struct port_config *record = &daemon->config->ports[port];

	log_info("port %u (%s) is removed", port, record->name);
	if (dataplane_link(daemon->dataplane, port).up)
		events_raise((struct daemon_event){.type = EVENT_CARRIER, .port = port});
	router_configure_port(daemon->router, port, (struct port_plan){.disabled = true});
	static_routes_remove_port(&daemon->config->routes, port);
	events_raise((struct daemon_event){.type = EVENT_PORT_REMOVED, .port = port});
	dataplane_remove_port(daemon->dataplane, port);
	free(record->name);
	*record = (struct port_config){.plan.disabled = true, .file_place = NOT_IN_FILE};
}

size_t ports_count(const struct config *config)
{
	size_t count = 0;

	for (size_t port = 0; port < config->port_count; port++)
		count += config->ports[port].name != NULL;
	return count;
}

bool ports_are_settled(const struct daemon *daemon)
{
	for (size_t port = 0; port < daemon->config->port_count; port++)
		if (dataplane_port_is_changing(daemon->dataplane, port))
			return false;
	return !dataplane_host_is_changing(daemon->dataplane);
}

static void end_trial(struct daemon *daemon, uint16_t port)
{
	const char *failure = dataplane_port_failure(daemon->dataplane, port);

	daemon->config->ports[port].is_on_trial = false;
	events_raise(
		(struct daemon_event){.type = EVENT_PORT_TRIED, .port = port, .failure = failure});
	if (!failure || !daemon->config->ports[port].by_command)
		return;
	ports_remove(daemon, port);
	publication_publish(daemon);
}

void ports_refresh(struct daemon *daemon)
{
	dataplane_refresh_links(daemon->dataplane, take_link_change, daemon);
	for (size_t port = 0; port < daemon->config->port_count; port++)
		if (daemon->config->ports[port].is_on_trial &&
		    !dataplane_port_is_changing(daemon->dataplane, port))
			end_trial(daemon, port);
	if (ports_are_settled(daemon))
		events_raise((struct daemon_event){.type = EVENT_PORTS_SETTLED});
	events_raise((struct daemon_event){.type = EVENT_DATAPLANE_REPORT});
}

static void on_link_event(evutil_socket_t fd, short what, void *context)
{
	ports_refresh(context);
}

void ports_start(struct daemon *daemon)
{
	daemon_event_source(daemon, dataplane_link_fd(daemon->dataplane), on_link_event, daemon);
	for (size_t i = 0; i < daemon->config->port_count; i++) {
		struct port_status port = dataplane_port_status(daemon->dataplane, i);

		dataplane_set_role(daemon->dataplane, i, role_of(daemon->config->ports[i].plan));
		if (port.has_opened)
			log_info("port %zu (%s) uses %s%s%s, has MTU %u and is %s", i, port.name,
				 port.driver, port.mode ? " as " : "", port.mode ? port.mode : "",
				 port.link.mtu, port.link.up ? "up" : "down");
	}
}
