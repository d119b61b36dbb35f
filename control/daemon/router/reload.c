/*
 * A reload first checks everything that can refuse it, and only then changes anything. It applies
 * only the keys that have changed in the file, so other changes made with gsrctl stay.
 *
 * The file refers to ports by their place in its list, but a running port keeps its number. So each
 * reload first maps places to numbers, and then applies routes and costs through that map.
 */
#include "control/daemon/router/reload.h"

#include <stdlib.h>
#include <string.h>

#include "control/daemon/config/keys.h"
#include "control/daemon/config/load.h"
#include "control/daemon/router/ports.h"
#include "control/daemon/router/publication.h"

enum { NOT_RUNNING = -1 };

struct port_map {
	bool list_differs;
	int numbers[MAX_PORTS]; /* by place, or NOT_RUNNING */
	int places[MAX_PORTS];	/* by number, or NOT_IN_FILE */
};

static bool differs(const struct config *old, const struct config *new, const struct key *key)
{
	return strcmp(old->texts[key - keys], new->texts[key - keys]) != 0;
}

static void map_ports(struct port_map *map, const struct config *old, const struct config *new)
{
	map->list_differs = differs(old, new, keys_find("port"));
	for (size_t i = 0; i < MAX_PORTS; i++) {
		map->numbers[i] = NOT_RUNNING;
		map->places[i] = NOT_IN_FILE;
	}
	for (size_t place = 0; place < new->port_count; place++) {
		for (size_t port = 0; port < old->port_count; port++) {
			if (old->ports[port].name &&
			    strcmp(old->ports[port].name, new->ports[place].name) == 0) {
				map->numbers[place] = (int)port;
				map->places[port] = (int)place;
			}
		}
	}
}

static bool can_add_ports(const struct daemon *daemon, const struct config *new,
			  const struct port_map *map, struct error *error)
{
	const struct config *old = daemon->config;
	const char *kept[MAX_PORTS] = {NULL}; /* gsrctl's ports */
	size_t total = new->port_count;

	for (size_t port = 0; port < old->port_count; port++) {
		kept[port] = old->ports[port].by_command ? old->ports[port].name : NULL;
		total += kept[port] && map->places[port] == NOT_IN_FILE;
	}
	if (total > MAX_PORTS)
		return FAIL(error,
			    "with the ports that gsrctl added there would be %zu, and the limit is "
			    "%d; remove some first",
			    total, MAX_PORTS);
	for (size_t place = 0; place < new->port_count; place++) {
		const char *name = new->ports[place].name;

		if (map->numbers[place] == NOT_RUNNING &&
		    !(dataplane_check_port(name, kept, MAX_PORTS, error) &&
		      dataplane_inspect_port(daemon->dataplane, name,
					     new->dataplane.waits_for_ports, error)))
			return false;
	}
	return true;
}

static bool check_gsrctl_routes(const struct config *old, const struct config *new,
				const struct port_map *map, struct error *error)
{
	for (size_t i = 0; i < old->routes.count; i++) {
		struct static_route route = old->routes.items[i];
		const int place = map->places[route.port];

		route.port = place;
		if (route.by_command && place != NOT_IN_FILE &&
		    !config_suits_route(new, &route, error))
			return FAIL_IN(error, "gsrctl's route to %u", route.first);
	}
	return true;
}

static void apply_port_list(struct daemon *daemon, const struct config *new, struct port_map *map)
{
	for (size_t port = 0; port < daemon->config->port_count; port++) {
		struct port_config *record = &daemon->config->ports[port];

		if (map->places[port] != NOT_IN_FILE)
			record->by_command = false;
		else if (record->name && !record->by_command)
			ports_remove(daemon, port);
	}
	for (size_t place = 0; place < new->port_count; place++)
		if (map->numbers[place] == NOT_RUNNING)
			map->numbers[place] = ports_add(daemon, new->ports[place].name);
}

static void apply_routes(struct config *config, const struct config *new,
			 const struct port_map *map)
{
	bool has_changed = differs(config, new, keys_find("route"));
	struct static_routes routes = {0};

	for (size_t i = 0; i < new->routes.count; i++) {
		struct static_route route = new->routes.items[i];
		const int port = map->numbers[route.port];

		if (port == NOT_RUNNING) {
			log_warning("reload: the route to %u is not in use, because gsrctl removed "
				    "port %s",
				    route.first, new->ports[route.port].name);
			continue;
		}
		/* An unchanged line can mean another port than before. */
		has_changed |= config->ports[port].file_place != route.port;
		route.port = port;
		*ARRAY_APPEND(routes.items, routes.count) = route;
	}
	for (size_t i = 0; i < config->routes.count; i++)
		if (config->routes.items[i].by_command)
			*ARRAY_APPEND(routes.items, routes.count) = config->routes.items[i];
	free(has_changed ? config->routes.items : routes.items);
	if (has_changed)
		config->routes = routes;
}

static void apply_port_settings(struct daemon *daemon, const struct config *new,
				const struct port_map *map)
{
	const bool has_new_costs = differs(daemon->config, new, keys_find("port-cost"));

	for (size_t place = 0; place < new->port_count; place++) {
		if (map->numbers[place] == NOT_RUNNING)
			continue;
		struct port_config *record = &daemon->config->ports[map->numbers[place]];
		const struct port_config *wanted = &new->ports[place];
		struct port_plan plan = record->plan;

		plan.shared = wanted->plan.shared;
		if (has_new_costs || wanted->file_cost != record->file_cost)
			plan.cost = wanted->file_cost;
		record->peer = wanted->peer;
		record->file_cost = wanted->file_cost;
		record->file_place = wanted->file_place;
		if (plan.cost != record->plan.cost || plan.shared != record->plan.shared)
			ports_set_plan(daemon, map->numbers[place], plan);
	}
}

static void apply_host_routes(struct daemon *daemon, const struct config *new)
{
	struct host_routes *routes = &daemon->config->host_routes;

	*routes = new->host_routes;
	host_routes_finish(routes, daemon->config->id); /* A new id waits for a restart. */
	dataplane_set_host_routes(daemon->dataplane, routes->items, routes->count);
}

static json_t *apply(struct daemon *daemon, struct config *new, struct port_map *map)
{
	struct config *config = daemon->config;
	json_t *needs_restart = json_array();

	config->dataplane.waits_for_ports = new->dataplane.waits_for_ports;
	config->choices = new->choices;
	config->loaded_choices = new->loaded_choices;
	config->settings = new->settings;
	config->limits = new->limits;
	config->log_level = new->log_level;
	log_set_level(config->log_level);
	router_explain(daemon->router, config->log_level == LEVEL_DEBUG);
	dataplane_set_limits(daemon->dataplane, config->limits);
	router_configure(daemon->router, &config->settings);
	if (map->list_differs)
		apply_port_list(daemon, new, map);
	apply_routes(config, new, map);
	apply_port_settings(daemon, new, map);
	if (differs(config, new, keys_find("host-route")))
		apply_host_routes(daemon, new);
	publication_publish(daemon);
	for (const struct key *key = keys; key->name; key++) {
		if (key->change == AT_ONCE) {
			free(config->texts[key - keys]);
			config->texts[key - keys] = must_strdup(new->texts[key - keys]);
		} else if (differs(config, new, key)) {
			json_array_append_new(needs_restart, json_string(key->name));
			log_warning("reload: the change to %s needs a restart", key->name);
		}
	}
	return needs_restart;
}

json_t *reload(struct daemon *daemon, struct error *error)
{
	struct config *new = must_calloc(1, sizeof(*new));
	json_t *needs_restart = NULL;
	struct port_map map;
	bool loaded = config_load(new, daemon->config->argv, error);

	routing_keep_changes(&new->choices, &daemon->config->loaded_choices,
			     &daemon->config->choices);
	if (loaded)
		map_ports(&map, daemon->config, new);
	/* A change of protocol waits for a restart, so the settings must suit the running one. */
	if (loaded && (!map.list_differs || can_add_ports(daemon, new, &map, error)) &&
	    check_gsrctl_routes(daemon->config, new, &map, error) &&
	    routing_resolve(&new->choices, daemon->config->protocol, &new->settings, error)) {
		needs_restart = apply(daemon, new, &map);
		log_info("settings reloaded");
	} else {
		error_prefix(error, "nothing was changed");
		log_at(LEVEL_ERROR, "reload: %s", error->text);
	}
	config_free(new);
	free(new);
	return needs_restart;
}
