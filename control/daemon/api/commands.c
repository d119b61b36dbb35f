/*
 * One function for each gsrctl command; the table is at the end. A command checks its words,
 * changes the configuration or the router, and publishes a table before it answers.
 */
#include "control/daemon/api/commands.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/parse.h"
#include "control/daemon/api/waiting.h"
#include "control/daemon/observe/capture.h"
#include "control/daemon/observe/listings.h"
#include "control/daemon/observe/message.h"
#include "control/daemon/observe/monitor.h"
#include "control/daemon/observe/readings.h"
#include "control/daemon/observe/show.h"
#include "control/daemon/router/drain.h"
#include "control/daemon/router/host.h"
#include "control/daemon/router/ports.h"
#include "control/daemon/router/publication.h"
#include "control/daemon/router/reload.h"

static bool read_counters(struct request *request, counter_reader *read)
{
	request->is_answered_later =
		wait_for_counters(request->daemon, request->client, read, request->result);
	return true;
}

static void show_counters(struct daemon *daemon, struct evbuffer *result)
{
	show(daemon, "counters", result, &(struct error){0});
}

static void show_ports(struct daemon *daemon, struct evbuffer *result)
{
	show(daemon, "ports", result, &(struct error){0});
}

static void clear_counters(struct daemon *daemon, struct evbuffer *result)
{
	readings_clear(daemon);
	write_json(json_object(), result);
}

static bool run_show(struct request *request)
{
	const bool of_routes = same_key(request->words[1], "routes");
	uint32_t first, last;

	if (of_routes)
		publication_flush(request->daemon);
	if (!request->words[2] && same_key(request->words[1], "counters"))
		return read_counters(request, show_counters);
	if (!request->words[2] && same_key(request->words[1], "ports"))
		return read_counters(request, show_ports);
	if (!request->words[2])
		return show(request->daemon, request->words[1], request->result, &request->error);
	if (!of_routes)
		return FAIL(&request->error,
			    "the form is \"show WHAT\" or \"show routes DEST[-LAST]\"");
	if (!parse_range(request->words[2], UINT16_MAX, &first, &last, &request->error))
		return false;
	list_routes(request->daemon, first, last, request->result);
	return true;
}

static bool run_clear(struct request *request)
{
	static const char *const subjects[] = {"counters", NULL};
	unsigned subject;

	if (!parse_choice(request->words[1], subjects, &subject, &request->error))
		return false;
	return read_counters(request, clear_counters);
}

static bool run_send(struct request *request)
{
	struct header header = {.type = PACKET_DATA, .source = request->daemon->config->id};
	size_t length = strlen(request->words[2]);
	uint8_t packet[MAX_PACKET_SIZE];

	if (!parse_u16(request->words[1], 0, UINT16_MAX, &header.destination, &request->error))
		return false;
	if (length > MAX_PACKET_SIZE - HEADER_SIZE) {
		error_set(&request->error, "the text is too long for a packet; shorten it");
		return false;
	}
	header.size = HEADER_SIZE + length;
	header_write(packet, header);
	memcpy(packet + HEADER_SIZE, request->words[2], length);
	enum drop_reason reason =
		dataplane_originate(request->daemon->dataplane, packet, header.size);

	if (header.destination == header.source &&
	    request->daemon->config->dataplane.pass_messages_up)
		message_print(packet);
	if (reason == NOT_DROPPED) {
		write_json(
			json_pack("{sisi}", "destination", header.destination, "size", header.size),
			request->result);
		return true;
	}
	request->status = EXIT_FAILURE;
	request->drop_reason = drop_reason_labels[reason].name;
	error_set(&request->error, "not sent to %u: %s (%s); see \"show %s\"", header.destination,
		  drop_reason_labels[reason].help, drop_reason_labels[reason].name,
		  reason == DROP_no_route ? "routes" : "ports");
	return false;
}

static bool run_probe(struct request *request)
{
	router_ping(request->daemon->router);
	return true;
}

static bool run_announce(struct request *request)
{
	router_announce(request->daemon->router);
	return true;
}

static bool run_restart(struct request *request)
{
	host_restart_routing(request->daemon);
	publication_flush(request->daemon);
	return true;
}

static bool run_drain(struct request *request)
{
	request->status = EXIT_FAILURE;
	if (!wait_for_drain(request->client, &request->error))
		return false;
	drain_begin(request->daemon);
	return request->is_answered_later = true;
}

static bool run_undrain(struct request *request)
{
	drain_undo(request->daemon);
	return true;
}

static bool change_routes(struct config *config, bool adding, char *text, struct error *error)
{
	struct static_routes *routes = &config->routes;
	uint32_t first, last;

	if (adding) {
		if (!config_add_route(config, text, error))
			return false;
		/*
		 * Remove the routes that the new one overrides, so that repeated changes do not
		 * grow the list.
		 */
		struct static_route added = routes->items[--routes->count];

		added.by_command = true;
		static_routes_remove(routes, added.first, added.last);
		*ARRAY_APPEND(routes->items, routes->count) = added;
		return true;
	}
	return parse_range(text, UINT16_MAX, &first, &last, error) &&
	       (static_routes_remove(routes, first, last) ||
		FAIL(error, "no static route covers %s; see \"show routes\"", text));
}

static bool run_route(struct request *request)
{
	static const char *const actions[] = {"add", "del", NULL};
	char *text = must_strdup(request->words[2]);
	unsigned action;
	bool done = parse_choice(request->words[1], actions, &action, &request->error) &&
		    change_routes(request->daemon->config, action == 0, text, &request->error);

	free(text);
	if (!done)
		return false;
	publication_publish(request->daemon);
	return true;
}

static bool run_set(struct request *request)
{
	struct config *config = request->daemon->config;
	struct routing_choices choices = config->choices;
	struct routing_settings settings;

	if (!routing_has_key(request->words[1])) {
		error_set(&request->error,
			  "%.60s is no routing setting; see \"show settings\", or change it in the "
			  "file and reload",
			  request->words[1]);
		return false;
	}
	if (!routing_choose(&choices, request->words[1], request->words[2], &request->error) ||
	    !routing_resolve(&choices, config->protocol, &settings, &request->error))
		return false;
	config->choices = choices;
	config->settings = settings;
	router_configure(request->daemon->router, &settings);
	publication_publish(request->daemon);
	return true;
}

static bool read_port_change(struct request *request, struct port_plan *plan)
{
	enum { COST, DISABLE, ENABLE, REMOVE };
	static const char *const actions[] = {"cost", "disable", "enable", "remove", NULL};
	const char *value = request->words[3];
	unsigned action;

	if (!parse_choice(request->words[2], actions, &action, &request->error))
		return false;
	if ((action == COST) != (value != NULL))
		return FAIL(&request->error, "the form is \"port N cost COST|auto\", \"port N "
					     "disable\", \"port N enable\" or \"port N remove\"");
	if (!value) {
		plan->disabled = action == DISABLE;
		return true;
	}
	plan->cost = 0;
	return same_key(value, "auto") ||
	       parse_u16(value, 1, INFINITE_COST - 1, &plan->cost, &request->error);
}

static bool run_port_add(struct request *request)
{
	struct daemon *daemon = request->daemon;
	struct config *config = daemon->config;
	const char *description = request->words[2];

	if (request->words[3])
		return FAIL(&request->error, "the form is \"port add KIND:DEVICE\"");
	if (!config_check_new_port(config, description, &request->error))
		return false;
	request->status = EXIT_FAILURE;
	if (ports_count(config) == MAX_PORTS)
		return FAIL(&request->error, "the limit of %d ports is reached; remove one first",
			    MAX_PORTS);
	if (!dataplane_inspect_port(daemon->dataplane, description,
				    config->dataplane.waits_for_ports, &request->error))
		return false;
	const uint16_t port = ports_add(daemon, description);

	config->ports[port].by_command = config->ports[port].is_on_trial = true;
	wait_for_new_port(daemon, request->client, port);
	return request->is_answered_later = true;
}

static bool run_port(struct request *request)
{
	struct config *config = request->daemon->config;
	uint16_t port;

	if (same_key(request->words[1], "add"))
		return run_port_add(request);
	if (!config_parse_port(config, request->words[1], &port, &request->error))
		return false;
	struct port_plan plan = config->ports[port].plan;

	if (!read_port_change(request, &plan))
		return false;
	request->is_answered_later = same_key(request->words[2], "remove");
	if (request->is_answered_later) {
		ports_remove(request->daemon, port);
		wait_for_ports(request->daemon, request->client, json_object());
	} else {
		ports_set_plan(request->daemon, port, plan);
	}
	publication_publish(request->daemon);
	return true;
}

static bool run_reload(struct request *request)
{
	json_t *needs_restart = reload(request->daemon, &request->error);

	if (!needs_restart)
		return false;
	wait_for_ports(request->daemon, request->client,
		       json_pack("{so}", "needs_restart", needs_restart));
	return request->is_answered_later = true;
}

static void end_monitor(struct client *client, void *daemon)
{
	monitor_remove(daemon, client);
}

static bool run_monitor(struct request *request)
{
	request->status = EXIT_FAILURE;
	if (!monitor_add(request->daemon, client_sink(request->client), &request->error))
		return false;
	client_subscribe(request->client, end_monitor, request->daemon);
	return true;
}

static void end_capture(struct client *client, void *context)
{
	capture_stop();
}

static bool run_capture(struct request *request)
{
	const bool of_drops = same_key(request->words[1], "drops");
	uint64_t count = 0;
	uint16_t port = 0;

	if ((!of_drops && !config_parse_port(request->daemon->config, request->words[1], &port,
					     &request->error)) ||
	    (request->words[2] &&
	     !parse_integer(request->words[2], 1, INT64_MAX, &count, &request->error)))
		return false;
	request->status = EXIT_FAILURE;
	if (!capture_start(request->daemon, client_sink(request->client),
			   of_drops ? CAPTURE_DROPS : port, count, &request->error))
		return false;
	client_subscribe(request->client, end_capture, NULL);
	return true;
}

const struct command commands[COMMAND_COUNT] = {
	{"show", 2, 3, "show WHAT, or show routes DEST[-LAST]", run_show},
	{"clear", 2, 2, "clear counters", run_clear},
	{"send", 3, 3, "send DEST TEXT", run_send},
	{"route", 3, 3, "route add DEST[-LAST]:PORT[,MAC], or route del DEST[-LAST]", run_route},
	{"port", 3, 4,
	 "port add KIND:DEVICE, port N cost COST|auto, or port N disable|enable|remove", run_port},
	{"set", 3, 3, "set KEY VALUE", run_set},
	{"reload", 1, 1, "reload", run_reload},
	{"probe", 1, 1, "probe", run_probe},
	{"announce", 1, 1, "announce", run_announce},
	{"restart", 1, 1, "restart", run_restart},
	{"drain", 1, 1, "drain", run_drain},
	{"undrain", 1, 1, "undrain", run_undrain},
	{"monitor", 1, 1, "monitor", run_monitor},
	{"capture", 2, 3, "capture PORT|drops", run_capture},
};
