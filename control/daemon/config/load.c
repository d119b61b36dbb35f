/*
 * Flags and the file are first collected as text. Each key is then applied once, in the order of
 * the table in keys.c.
 */
#include "control/daemon/config/load.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/arguments.h"
#include "common/text/parse.h"
#include "control/daemon/config/assignments.h"
#include "control/daemon/config/keys.h"

/* This is in no profile, because only real round trips jitter. */
#define DAEMON_COST_NOISE "50"

static void print_help(void)
{
	puts("Usage: gsrd [--config FILE] [--KEY VALUE]... [-- EAL-ARGUMENTS]\n"
	     "Routes GSR9999 packets between its ports. Runs in the foreground.\n\n"
	     "  gsrd --id 1 --protocol dv --port af_packet:veth0 --port af_packet:veth1\n\n"
	     "Ports: af_packet:IFACE, af_xdp:IFACE, xdp:IFACE, tap:NAME, memif:PATH,\n"
	     "pci:ADDRESS, dpdk:DEVARGS, or a bare IFACE for the best driver that works\n");
	arguments_describe("config", "FILE", "an INI file of these keys; flags win");
	arguments_describe("check", "[FILE]", "only check the settings; no port is touched");
	for (const struct key *key = keys; key->name; key++)
		arguments_describe(key->name, key->value_name, key->help);
	puts("\nRouting:");
	routing_describe_flags();
}

static bool read_flags(struct config *config, char **argv, struct assignments *flags,
		       const char **path, struct error *error)
{
	struct arguments arguments = arguments_of(argv);

	while (arguments_next(&arguments)) {
		if (arguments.past_flags) {
			config->dataplane.eal_arguments = arguments.rest - 1;
			break;
		}
		if (!arguments.key)
			return FAIL(error,
				    "unexpected \"%.60s\"; settings are given as --KEY VALUE",
				    arguments.value);
		if (arguments_is(&arguments, "help")) {
			print_help();
			exit(EXIT_SUCCESS);
		}
		if (arguments_is(&arguments, "check")) {
			config->check_only = true;
			if (!*path && arguments_has_value(&arguments) &&
			    arguments_take_value(&arguments, error))
				*path = arguments.value;
			continue;
		}
		bool is_file = arguments_is(&arguments, "config");
		const struct key *key = keys_find(arguments.key);

		if (key && key->value_name[strlen(key->value_name) - 1] == ']' &&
		    *key->value_name == '[' && !arguments_has_value(&arguments))
			arguments.value = "yes";
		if (!is_file && !key && !routing_has_key(arguments.key))
			return FAIL(error, "--%s: no such setting; see --help", arguments.key);
		if (!routing_take_value(&arguments, error))
			return false;
		if (is_file && *path)
			return FAIL(error, "--config is given twice; name one file");
		if (is_file)
			*path = arguments.value;
		else
			assignments_add(flags, arguments.key, arguments.value, NULL, 0);
	}
	return true;
}

/* The last of `count` assignments to a key. */
static const struct assignment *find_assignment(const struct assignment *items, size_t count,
						const char *key)
{
	while (count-- > 0)
		if (same_key(items[count].key, key))
			return &items[count];
	return NULL;
}

static bool check_file(const struct assignments *file, struct error *error)
{
	for (size_t i = 0; i < file->count; i++) {
		const struct assignment *item = &file->items[i], *earlier;
		const struct key *key = keys_find(item->key);

		if (!key && !routing_has_key(item->key))
			error_set(error, "no such setting; see gsrd --help");
		else if (!(key && key->repeats) &&
			 (earlier = find_assignment(file->items, i, item->key)))
			error_set(error, "already set on line %u; keep one", earlier->line);
		else
			continue;
		return assignment_failed(item, error);
	}
	return true;
}

/* Flags replace all that the file says for a key; of repeated flags the last counts. */
static bool apply_key(struct config *config, const struct key *key, const struct assignments *flags,
		      const struct assignments *file, struct error *error)
{
	const struct assignments *source =
		find_assignment(flags->items, flags->count, key->name) ? flags : file;
	const struct assignment *last = find_assignment(source->items, source->count, key->name);

	if (!last && (same_key(key->name, "id") || same_key(key->name, "port")))
		return FAIL(error, "no %s is set; give --%s %s, or see --help", key->name,
			    key->name, key->value_name);
	size_t size;
	FILE *text = must_have(open_memstream(&config->texts[key - keys], &size));
	bool valid = true;

	for (size_t i = 0; valid && i < source->count; i++) {
		const struct assignment *item = &source->items[i];

		if (key->repeats ? !same_key(item->key, key->name) : item != last)
			continue;
		char *value = must_strdup(item->value);

		fprintf(text, "%s\n", value);
		valid = key->set(config, value, error) || assignment_failed(item, error);
		free(value);
	}
	fclose(text);
	return valid;
}

static bool apply_routing(struct config *config, const struct assignments *list,
			  struct error *error)
{
	for (size_t i = 0; i < list->count; i++) {
		const struct assignment *item = &list->items[i];

		if (routing_has_key(item->key) &&
		    !routing_choose(&config->choices, item->key, item->value, error))
			return assignment_failed(item, error);
	}
	return true;
}

static bool apply(struct config *config, const struct assignments *flags,
		  const struct assignments *file, struct error *error)
{
	routing_choose(&config->choices, "cost-noise", DAEMON_COST_NOISE, error);
	if (!check_file(file, error) || !apply_routing(config, file, error) ||
	    !apply_routing(config, flags, error))
		return false;
	for (const struct key *key = keys; key->name; key++)
		if (!apply_key(config, key, flags, file, error))
			return false;
	host_routes_finish(&config->host_routes, config->id);
	snprintf(config->telemetry_prefix, sizeof(config->telemetry_prefix), "gsr%u", config->id);
	config->dataplane.telemetry_prefix = config->telemetry ? config->telemetry_prefix : NULL;
	return routing_resolve(&config->choices, config->protocol, &config->settings, error);
}

bool config_load(struct config *config, char **argv, struct error *error)
{
	struct assignments flags = {0}, file = {0};
	const char *path = NULL;

	*config = (struct config){
		.dataplane = {.may_add_ports = true,
			      .mtu = 1500,
			      .queue_size = 1024,
			      .host.prefix = 198 << 8 | 18},
		.argv = argv,
		.limits.control_rate = 20000,
		.telemetry = true,
		.log_level = LEVEL_INFO,
	};
	bool valid = read_flags(config, argv, &flags, &path, error) &&
		     (!path || assignments_read_file(&file, path, error)) &&
		     apply(config, &flags, &file, error);

	config->loaded_choices = config->choices;
	assignments_free(&flags);
	assignments_free(&file);
	if (!valid)
		config_free(config);
	return valid;
}
