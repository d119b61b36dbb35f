#include "control/daemon/config/config.h"

#include <stdlib.h>

static bool check_not_removed(const struct config *config, uint16_t port, struct error *error)
{
	return config->ports[port].name ||
	       FAIL(error, "port %u has been removed; see \"show ports\"", port);
}

bool config_parse_port(const struct config *config, const char *text, uint16_t *port,
		       struct error *error)
{
	return parse_port_number(text, config->port_count, port, error) &&
	       check_not_removed(config, *port, error);
}

void config_port_names(const struct config *config, const char *names[MAX_PORTS])
{
	for (size_t port = 0; port < MAX_PORTS; port++)
		names[port] = config->ports[port].name;
}

bool config_check_new_port(const struct config *config, const char *name, struct error *error)
{
	const char *names[MAX_PORTS];

	config_port_names(config, names);
	return dataplane_check_port(name, names, config->port_count, error);
}

struct mac config_broadcast_mac(const struct config *config, uint16_t port)
{
	const struct mac peer = config->ports[port].peer;

	return mac_equal(peer, (struct mac){0}) ? BROADCAST_MAC : peer;
}

bool config_suits_route(const struct config *config, const struct static_route *route,
			struct error *error)
{
	return route->has_mac || !config->ports[route->port].plan.shared ||
	       FAIL(error, "port %u is shared; add the next hop's MAC address", route->port);
}

bool config_add_route(struct config *config, char *value, struct error *error)
{
	struct static_routes *routes = &config->routes;

	if (!static_routes_add(routes, value, config->port_count, error))
		return false;
	const struct static_route *added = &routes->items[routes->count - 1];

	if (check_not_removed(config, added->port, error) &&
	    config_suits_route(config, added, error))
		return true;
	routes->count--;
	return false;
}

void config_free(struct config *config)
{
	for (size_t i = 0; i < config->port_count; i++)
		free(config->ports[i].name);
	free(config->routes.items);
	for (size_t i = 0; i < MAX_KEYS; i++)
		free(config->texts[i]);
	free(config->socket);
	*config = (struct config){0};
}
