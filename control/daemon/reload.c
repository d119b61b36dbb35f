/* A reload applies what has changed in the file, so what gsrctl has changed stays otherwise. */
#include "control/daemon/reload.h"

#include <stdlib.h>
#include <string.h>

#include "control/daemon/keys.h"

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

static bool has_same_ports(const struct config *old, const struct config *new)
{
	return !differs(old, new, keys_find("port"));
}

static bool suits_kept_routes(const struct config *old, const struct config *new,
			      struct error *error)
{
	for (size_t i = 0; has_same_ports(old, new) && i < old->routes.count; i++) {
		const struct static_route *route = &old->routes.items[i];

		if (route->by_command && !config_suits_route(new, route, error))
			return FAIL_IN(error, "gsrctl's route to %u", route->first);
	}
	return true;
}

static void apply_routes(struct config *config, struct config *new)
{
	if (!differs(config, new, keys_find("route")))
		return;
	for (size_t i = 0; i < config->routes.count; i++)
		if (config->routes.items[i].by_command)
			*ARRAY_APPEND(new->routes.items, new->routes.count) =
				config->routes.items[i];
	SWAP(config->routes, new->routes);
}

static void apply_per_port(struct daemon *daemon, struct config *new)
{
	struct config *config = daemon->config;
	const bool new_costs = differs(config, new, keys_find("port-cost"));

	apply_routes(config, new);
	memcpy(config->port_peers, new->port_peers, sizeof(config->port_peers));
	for (size_t port = 0; port < config->dataplane.port_count; port++) {
		struct port_plan *plan = &config->port_plans[port], wanted = new->port_plans[port];

		if (!new_costs)
			wanted.cost = plan->cost;
		if (plan->cost == wanted.cost && plan->shared == wanted.shared)
			continue;
		plan->cost = wanted.cost;
		plan->shared = wanted.shared;
		daemon_replan_port(daemon, port);
	}
}

static json_t *apply(struct daemon *daemon, struct config *new)
{
	struct config *config = daemon->config;
	const bool same_ports = has_same_ports(config, new);
	json_t *needs_restart = json_array();

	for (const struct key *key = keys; key->name; key++) {
		if (key->change == AT_ONCE || (key->change == WITH_SAME_PORTS && same_ports))
			SWAP(config->texts[key - keys], new->texts[key - keys]);
		else if (differs(config, new, key))
			json_array_append_new(needs_restart, json_string(key->name));
	}
	config->choices = new->choices;
	config->loaded_choices = new->loaded_choices;
	config->settings = new->settings;
	config->limits = new->limits;
	config->log_level = new->log_level;
	log_set_level(config->log_level);
	dataplane_set_limits(daemon->dataplane, config->limits);
	router_configure(daemon->router, &config->settings);
	if (same_ports)
		apply_per_port(daemon, new);
	daemon_publish(daemon);
	return needs_restart;
}

json_t *reload(struct daemon *daemon, struct error *error)
{
	struct config *new = must_calloc(1, sizeof(*new));
	json_t *needs_restart = NULL, *name;
	size_t index;
	bool loaded = config_load(new, daemon->config->argv, error);

	routing_keep_changes(&new->choices, &daemon->config->loaded_choices,
			     &daemon->config->choices);
	/* A change of protocol waits for a restart, so the settings must suit the running one. */
	if (loaded && suits_kept_routes(daemon->config, new, error) &&
	    routing_resolve(&new->choices, daemon->config->protocol, &new->settings, error)) {
		needs_restart = apply(daemon, new);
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
