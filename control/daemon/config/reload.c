/*
 * A reload applies only the keys that have changed in the file, so other changes made with gsrctl
 * stay.
 *
 * The file refers to ports by their place in its list, but a running port keeps its number. So each
 * reload first maps places to numbers, and then applies routes and costs through that map.
 */
#include "control/daemon/config/reload.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/parse.h"
#include "control/daemon/config/keys.h"
#include "control/daemon/config/load.h"
#include "control/daemon/ports.h"
#include "control/daemon/publication.h"

#define SWAP(a, b)                        \
	do {                              \
		__typeof__(a) kept = (a); \
		(a) = (b);                \
		(b) = kept;               \
	} while (0)

static bool differs(const struct config *old, const struct config *new, const struct key *key)
{
	return strcmp(old->texts[key - keys], new->texts[key - keys]) != 0;
}

/* How the file's ports, which it names by their places, match the running ones. */
struct port_map {
	bool list_differs;
	int numbers[MAX_PORTS];	   /* by place; NO_PORT_NUMBER for one that is not running */
	bool is_listed[MAX_PORTS]; /* by number */
};

static void map_ports(struct port_map *map, const struct config *old, const struct config *new)
{
	*map = (struct port_map){.list_differs = differs(old, new, keys_find("port"))};
	for (size_t place = 0; place < new->dataplane.port_count; place++) {
		map->numbers[place] = NO_PORT_NUMBER;
		for (size_t port = 0; port < old->dataplane.port_count; port++) {
			if (old->ports[port] && strcmp(old->ports[port], new->ports[place]) == 0) {
				map->numbers[place] = (int)port;
				map->is_listed[port] = true;
			}
		}
	}
}

static bool can_add_ports(const struct daemon *daemon, const struct config *new,
			  const struct port_map *map, struct error *error)
{
	const struct config *old = daemon->config;
	const char *staying[MAX_PORTS] = {NULL};

	for (size_t port = 0; port < old->dataplane.port_count; port++)
		staying[port] = old->port_by_command[port] ? old->ports[port] : NULL;
	for (size_t place = 0; map->list_differs && place < new->dataplane.port_count; place++)
		if (map->numbers[place] == NO_PORT_NUMBER &&
		    !(dataplane_check_port(new->ports[place], staying, MAX_PORTS, error) &&
		      dataplane_inspect_port(daemon->dataplane, new->ports[place],
					     new->dataplane.waits_for_ports, error)))
			return false;
	return true;
}

static bool suits_kept_routes(const struct config *old, const struct config *new,
			      const struct port_map *map, struct error *error)
{
	for (size_t i = 0; i < old->routes.count; i++) {
		struct static_route route = old->routes.items[i];
		const int port = route.port;

		for (route.port = 0; route.by_command && route.port < new->dataplane.port_count;
		     route.port++)
			if (map->numbers[route.port] == port &&
			    !config_suits_route(new, &route, error))
				return FAIL_IN(error, "gsrctl's route to %u", route.first);
	}
	return true;
}

/* Returns false if the numbers ran out. */
static bool apply_port_list(struct daemon *daemon, const struct config *new, struct port_map *map)
{
	struct config *config = daemon->config;
	struct error error;
	uint16_t added;

	for (size_t port = 0; port < config->dataplane.port_count; port++) {
		config->port_by_command[port] &= !map->is_listed[port];
		if (config->ports[port] && !map->is_listed[port] && !config->port_by_command[port])
			daemon_remove_port(daemon, port);
	}
	for (size_t place = 0; place < new->dataplane.port_count; place++) {
		if (map->numbers[place] != NO_PORT_NUMBER)
			continue;
		if (!daemon_add_port(daemon, new->ports[place], &added, &error))
			return false;
		map->numbers[place] = added;
	}
	return true;
}

static void apply_routes(struct config *config, const struct config *new,
			 const struct port_map *map)
{
	struct static_routes routes = {0};

	for (size_t i = 0; i < new->routes.count; i++) {
		struct static_route route = new->routes.items[i];

		if (map->numbers[route.port] == NO_PORT_NUMBER)
			continue;
		route.port = map->numbers[route.port];
		*ARRAY_APPEND(routes.items, routes.count) = route;
	}
	for (size_t i = 0; i < config->routes.count; i++)
		if (config->routes.items[i].by_command)
			*ARRAY_APPEND(routes.items, routes.count) = config->routes.items[i];
	free(config->routes.items);
	config->routes = routes;
}

static void apply_per_port(struct daemon *daemon, const struct config *new,
			   const struct port_map *map)
{
	struct config *config = daemon->config;
	const bool new_costs = differs(config, new, keys_find("port-cost"));
	bool new_routes = differs(config, new, keys_find("route"));

	/* An unchanged line can mean another port than before. */
	for (size_t i = 0; i < new->routes.count; i++) {
		const uint16_t place = new->routes.items[i].port;

		new_routes |= map->numbers[place] != config->numbers_by_place[place];
	}
	memcpy(config->numbers_by_place, map->numbers, sizeof(map->numbers));
	if (new_routes)
		apply_routes(config, new, map);
	for (size_t place = 0; place < new->dataplane.port_count; place++) {
		const int port = map->numbers[place];

		if (port == NO_PORT_NUMBER)
			continue;
		struct port_plan *plan = &config->port_plans[port], wanted = new->port_plans[place];

		config->port_peers[port] = new->port_peers[place];
		if (!new_costs && wanted.cost == config->file_costs[port])
			wanted.cost = plan->cost;
		config->file_costs[port] = new->port_plans[place].cost;
		if (plan->cost == wanted.cost && plan->shared == wanted.shared)
			continue;
		plan->cost = wanted.cost;
		plan->shared = wanted.shared;
		daemon_replan_port(daemon, port);
	}
}

static json_t *apply(struct daemon *daemon, struct config *new, struct port_map *map)
{
	struct config *config = daemon->config;
	const bool has_all_ports = !map->list_differs || apply_port_list(daemon, new, map);
	json_t *needs_restart = json_array();

	for (const struct key *key = keys; key->name; key++) {
		if (key->change == AT_ONCE && (has_all_ports || !same_key(key->name, "port")))
			SWAP(config->texts[key - keys], new->texts[key - keys]);
		else if (differs(config, new, key))
			json_array_append_new(needs_restart, json_string(key->name));
	}
	config->dataplane.waits_for_ports = new->dataplane.waits_for_ports;
	config->choices = new->choices;
	config->loaded_choices = new->loaded_choices;
	config->settings = new->settings;
	config->limits = new->limits;
	config->log_level = new->log_level;
	log_set_level(config->log_level);
	dataplane_set_limits(daemon->dataplane, config->limits);
	router_configure(daemon->router, &config->settings);
	apply_per_port(daemon, new, map);
	daemon_publish(daemon);
	return needs_restart;
}

json_t *reload(struct daemon *daemon, struct error *error)
{
	struct config *new = must_calloc(1, sizeof(*new));
	json_t *needs_restart = NULL, *name;
	struct port_map map;
	size_t index;
	bool loaded = config_load(new, daemon->config->argv, error);

	routing_keep_changes(&new->choices, &daemon->config->loaded_choices,
			     &daemon->config->choices);
	if (loaded)
		map_ports(&map, daemon->config, new);
	/* A change of protocol waits for a restart, so the settings must suit the running one. */
	if (loaded && can_add_ports(daemon, new, &map, error) &&
	    suits_kept_routes(daemon->config, new, &map, error) &&
	    routing_resolve(&new->choices, daemon->config->protocol, &new->settings, error)) {
		needs_restart = apply(daemon, new, &map);
		log_info("settings reloaded");
	} else {
		error_prefix(error, "nothing was changed");
		log_at(LEVEL_ERROR, "reload: %s", error->text);
	}
	json_array_foreach (needs_restart, index, name)
		log_warning("reload: the change to %s needs a restart", json_string_value(name));
	config_free(new);
	free(new);
	return needs_restart;
}
