#include "control/daemon/requests.h"

#include <stdlib.h>
#include <string.h>

#include "common/json.h"
#include "common/parse.h"
#include "control/daemon/message.h"
#include "control/daemon/show.h"

enum { MAX_WORDS = 8 };

struct request {
	struct daemon *daemon;
	const char *words[MAX_WORDS + 1]; /* ends with NULL */
	struct error error;
	int status; /* if it fails */
};

static json_t *run_show(struct request *request)
{
	return show(request->daemon, request->words[1], &request->error);
}

static json_t *run_send(struct request *request)
{
	struct header header = {.type = PACKET_DATA, .source = request->daemon->config->id};
	size_t length = strlen(request->words[2]);
	uint8_t packet[MAX_PACKET_SIZE];

	if (!parse_u16(request->words[1], 0, UINT16_MAX, &header.destination, &request->error))
		return NULL;
	if (length > MAX_PACKET_SIZE - HEADER_SIZE) {
		error_set(&request->error, "the text is too long for a packet; shorten it");
		return NULL;
	}
	header.size = HEADER_SIZE + length;
	header_write(packet, header);
	memcpy(packet + HEADER_SIZE, request->words[2], length);
	enum drop_reason reason =
		dataplane_originate(request->daemon->dataplane, packet, header.size);

	if (header.destination == header.source &&
	    request->daemon->config->dataplane.pass_messages_up)
		message_print(packet);
	if (reason == NOT_DROPPED)
		return json_pack("{sisi}", "destination", header.destination, "size", header.size);
	request->status = EXIT_FAILURE;
	error_set(&request->error, "not sent to %u: %s (%s); see \"show %s\"", header.destination,
		  drop_reason_labels[reason].help, drop_reason_labels[reason].name,
		  reason == DROP_no_route ? "routes" : "ports");
	return NULL;
}

static json_t *run_probe(struct request *request)
{
	router_ping(request->daemon->router);
	return json_object();
}

static json_t *run_announce(struct request *request)
{
	router_announce(request->daemon->router);
	return json_object();
}

static json_t *run_restart(struct request *request)
{
	daemon_restart_routing(request->daemon);
	daemon_flush(request->daemon);
	return json_object();
}

static bool change_routes(struct config *config, bool adding, char *text, struct error *error)
{
	struct static_routes *routes = &config->routes;
	uint32_t first, last;

	if (adding) {
		if (!static_routes_add(routes, text, config->dataplane.port_count, error))
			return false;
		/* What it hides is dropped, so that changing one route again and again takes no
		 * room. */
		struct static_route added = routes->items[--routes->count];

		static_routes_remove(routes, added.first, added.last);
		*ARRAY_APPEND(routes->items, routes->count) = added;
		return true;
	}
	return parse_range(text, UINT16_MAX, &first, &last, error) &&
	       (static_routes_remove(routes, first, last) ||
		FAIL(error, "no static route covers %s; see \"show routes\"", text));
}

static json_t *run_route(struct request *request)
{
	static const char *const actions[] = {"add", "del", NULL};
	char *text = must_strdup(request->words[2]);
	unsigned action;
	bool done = parse_choice(request->words[1], actions, &action, &request->error) &&
		    change_routes(request->daemon->config, action == 0, text, &request->error);

	free(text);
	if (!done)
		return NULL;
	daemon_publish(request->daemon);
	return json_object();
}

static json_t *run_set(struct request *request)
{
	struct config *config = request->daemon->config;
	struct routing_choices choices = config->choices;
	struct routing_settings settings;

	if (!routing_has_key(request->words[1])) {
		error_set(&request->error, "%.60s is no routing setting; see \"show settings\"",
			  request->words[1]);
		return NULL;
	}
	if (!routing_choose(&choices, request->words[1], request->words[2], &request->error) ||
	    !routing_resolve(&choices, &settings, &request->error))
		return NULL;
	config->choices = choices;
	config->settings = settings;
	router_configure(request->daemon->router, &settings);
	daemon_publish(request->daemon);
	return json_object();
}

static const struct command {
	const char *name;
	size_t word_count;
	const char *usage;
	json_t *(*run)(struct request *request);
} commands[] = {
	{"show", 2, "show WHAT", run_show},
	{"send", 3, "send DEST TEXT", run_send},
	{"probe", 1, "probe", run_probe},
	{"announce", 1, "announce", run_announce},
	{"restart", 1, "restart", run_restart},
	{"set", 3, "set KEY VALUE", run_set},
	{"route", 3, "route add DEST[-LAST]:PORT[,MAC]\" or \"route del DEST[-LAST]", run_route},
};

static size_t read_words(struct request *request, const json_t *message)
{
	const json_t *words = json_object_get(message, "command");
	size_t count = json_array_size(words);

	if (count > MAX_WORDS)
		return 0;
	for (size_t i = 0; i < count; i++)
		if (!(request->words[i] = json_string_value(json_array_get(words, i))))
			return 0;
	return count;
}

static json_t *run(struct request *request, const json_t *message)
{
	const char *names[ARRAY_SIZE(commands) + 1] = {NULL};
	size_t count = read_words(request, message);
	unsigned index;

	if (count == 0) {
		error_set(&request->error,
			  "not a request; send {\"command\": [\"show\", \"routes\"]}");
		return NULL;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		names[i] = commands[i].name;
	if (!parse_choice(request->words[0], names, &index, &request->error))
		return NULL;
	if (count != commands[index].word_count) {
		error_set(&request->error, "the form is \"%s\"; see --help", commands[index].usage);
		return NULL;
	}
	daemon_flush(request->daemon);
	return commands[index].run(request);
}

json_t *requests_answer(struct daemon *daemon, const char *line, size_t size)
{
	struct request request = {.daemon = daemon, .status = EXIT_USAGE};
	json_t *message = json_loadb(line, size, 0, NULL);
	json_t *result = run(&request, message);

	json_decref(message);
	if (result)
		return json_pack("{so}", "result", result);
	return json_pack("{sosi}", "error", json_text(request.error.text), "status",
			 request.status);
}
