#include "control/daemon/config/config.h"

#include <stdlib.h>

static bool check_not_removed(const struct config *config, uint16_t port, struct error *error)
{
	return config->ports[port] ||
	       FAIL(error, "port %u has been removed; see \"show ports\"", port);
}

bool config_parse_port(const struct config *config, const char *text, uint16_t *port,
		       struct error *error)
{
	return parse_port_number(text, config->dataplane.port_count, port, error) &&
	       check_not_removed(config, *port, error);
}

struct mac config_broadcast_mac(const struct config *config, uint16_t port)
{
	return mac_equal(config->port_peers[port], (struct mac){0}) ? BROADCAST_MAC
								    : config->port_peers[port];
}

bool config_suits_route(const struct config *config, const struct static_route *route,
			struct error *error)
{
	return route->has_mac || !config->port_plans[route->port].shared ||
	       FAIL(error, "port %u is shared; add the next hop's MAC address", route->port);
}

bool config_add_route(struct config *config, char *value, struct error *error)
{
	struct static_routes *routes = &config->routes;

	if (!static_routes_add(routes, value, config->dataplane.port_count, error))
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
	for (size_t i = 0; i < config->dataplane.port_count; i++)
		free(config->ports[i]);
	free(config->routes.items);
	for (size_t i = 0; i < MAX_KEYS; i++)
		free(config->texts[i]);
	free(config->socket);
	*config = (struct config){0};
}
