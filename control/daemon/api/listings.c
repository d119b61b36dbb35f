#include "control/daemon/api/listings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "control/daemon/tables.h"

void write_json(json_t *value, struct evbuffer *out)
{
	char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(10));

	if (text) /* or the server drops this client */
		evbuffer_add(out, text, strlen(text));
	free(text);
	json_decref(value);
}

void list_routes(struct daemon *daemon, uint32_t first, uint32_t last, struct evbuffer *out)
{
	struct route_in_use *routes = tables_routes_in_use(daemon->config, daemon->router);
	const char *separator = "";
	char fields[ROUTE_FIELDS_SIZE];

	evbuffer_add(out, "[", 1);
	for (uint32_t id = first; id <= last; id++) {
		if (!routes[id].origin)
			continue;
		evbuffer_add_printf(
			out, "%s{%s}", separator,
			route_fields(&daemon->config->settings, id, &routes[id], fields));
		separator = ",";
	}
	evbuffer_add(out, "]", 1);
	free(routes);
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
