#include "control/daemon/observe/listings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

void write_json(json_t *value, struct evbuffer *out)
{
	char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(10));

	if (text) /* or the server drops this client */
		evbuffer_add(out, text, strlen(text));
	free(text);
	json_decref(value);
}

static int write_hop(char *text, size_t room, const char *before, int next_hop, uint16_t port)
{
	return next_hop == NO_NEXT_HOP
		       ? snprintf(text, room, "%s\"next_hop\":null,\"port\":%u", before, port)
		       : snprintf(text, room, "%s\"next_hop\":%d,\"port\":%u", before, next_hop,
				  port);
}

const char *route_fields(const struct routing_settings *settings, uint16_t destination,
			 const struct route_in_use *route, char text[ROUTE_FIELDS_SIZE])
{
	const struct paths *paths = &route->paths;
	char *at = text, *const end = text + ROUTE_FIELDS_SIZE;

	at += snprintf(at, end - at, "\"destination\":%u", destination);
	at += write_hop(at, end - at, ",", route->next_hop, route->port);
	at += snprintf(at, end - at, ",\"cost\":%u,\"origin\":\"%s\"", route->cost, route->origin);
	if (settings->max_paths > 1) {
		/* A static route has only its own. */
		at += write_hop(at, end - at, ",\"paths\":[{",
				paths->count ? paths->hops[0].next_hop : route->next_hop,
				paths->count ? paths->hops[0].port : route->port);
		for (unsigned i = 1; i < paths->count; i++)
			at += write_hop(at, end - at, "},{", paths->hops[i].next_hop,
					paths->hops[i].port);
		at += snprintf(at, end - at, "}]");
	}
	if (paths->has_alternate)
		at += write_hop(at, end - at, ",\"alternate\":{", paths->alternate.next_hop,
				paths->alternate.port);
	if (settings->alternates)
		snprintf(at, end - at, paths->has_alternate ? "}" : ",\"alternate\":null");
	return text;
}

void list_routes(struct daemon *daemon, uint32_t first, uint32_t last, struct evbuffer *out)
{
	const struct routes_in_use routes = tables_routes_in_use(daemon->config, daemon->router);
	const char *separator = "";
	char fields[ROUTE_FIELDS_SIZE];

	evbuffer_add(out, "[", 1);
	for (uint32_t id = first; id <= last && id < routes.size; id++) {
		if (!routes.to[id].origin)
			continue;
		evbuffer_add_printf(
			out, "%s{%s}", separator,
			route_fields(&daemon->config->settings, id, &routes.to[id], fields));
		separator = ",";
	}
	evbuffer_add(out, "]", 1);
	free(routes.to);
}

static void write_link_state(const struct link_state *state, uint64_t now, struct evbuffer *out)
{
	const uint64_t age_ms = now - state->heard_at;

	evbuffer_add_printf(
		out, "{\"origin\":%u,\"sequence\":%u,\"age\":%" PRIu64 ".%03u,\"links\":[",
		state->origin, state->sequence, age_ms / 1000, (unsigned)(age_ms % 1000));
	for (size_t i = 0; i < state->entry_count; i++) {
		struct entry link = entry_read(state->entries, i);

		evbuffer_add_printf(out, "%s{\"id\":%u,\"cost\":%u}", i ? "," : "", link.id,
				    link.cost);
	}
	evbuffer_add(out, "]}", 2);
}

void list_link_states(struct daemon *daemon, struct evbuffer *out)
{
	size_t count;
	struct link_state *states = router_link_states(daemon->router, &count);
	const uint64_t now = daemon_now(daemon);

	evbuffer_add(out, "[", 1);
	for (size_t i = 0; i < count; i++) {
		if (i > 0)
			evbuffer_add(out, ",", 1);
		write_link_state(&states[i], now, out);
	}
	evbuffer_add(out, "]", 1);
	free(states);
}
