#include "control/daemon/observe/monitor.h"

#include <stdarg.h>
#include <stdlib.h>

#include "common/clock.h"
#include "control/daemon/observe/listings.h"

static struct sink sinks[8];
static size_t sink_count;
static struct routes_in_use reported; /* empty while there is no sink */

/*
 * This uses printf, not jansson, because one change can cause tens of thousands of events. No field
 * holds text from a user.
 */
static void PRINTF_LIKE(2, 3) emit(const char *event, const char *format, ...)
{
	char fields[ROUTE_FIELDS_SIZE], line[ROUTE_FIELDS_SIZE + 96];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(fields, sizeof(fields), format, arguments);
	va_end(arguments);
	int size = snprintf(line, sizeof(line), "{\"time\":%.3f,\"event\":\"%s\",%s}\n",
			    (double)clock_ms(CLOCK_REALTIME) / 1000, event, fields);

	/*
	 * Disconnect a subscriber that cannot keep up, because a gap in its events would mislead
	 * it.
	 */
	for (size_t i = 0; i < sink_count; i++)
		if (!sinks[i].write(sinks[i].context, line, size))
			sinks[i].close(sinks[i].context);
}

static bool is_same_route(const struct route_in_use *a, const struct route_in_use *b)
{
	return a->origin == b->origin && a->next_hop == b->next_hop && a->port == b->port &&
	       a->cost == b->cost && a->paths.count == b->paths.count &&
	       memcmp(a->paths.hops, b->paths.hops, a->paths.count * sizeof(struct hop)) == 0;
}

static const struct route_in_use *route_to(struct routes_in_use routes, uint32_t id)
{
	static const struct route_in_use none;

	return id < routes.size ? &routes.to[id] : &none;
}

static void report_routes(const struct daemon *daemon)
{
	const struct routes_in_use routes = tables_routes_in_use(daemon->config, daemon->router);
	char fields[ROUTE_FIELDS_SIZE];

	for (uint32_t id = 0; id < LARGER(reported.size, routes.size); id++) {
		const struct route_in_use *old = route_to(reported, id),
					  *new = route_to(routes, id);

		if (is_same_route(old, new))
			continue;
		if (new->origin)
			emit(old->origin ? "route_changed" : "route_added", "%s",
			     route_fields(&daemon->config->settings, id, new, fields));
		else
			emit("route_removed", "\"destination\":%u", id);
	}
	free(reported.to);
	reported = routes;
}

static void on_event(void *context, const struct daemon_event *event)
{
	const struct neighbor *neighbor = event->neighbor;

	if (event->type == EVENT_NEIGHBOR)
		emit(event->is_up ? "neighbor_up" : "neighbor_down",
		     "\"id\":%u,\"port\":%u,\"cost\":%u", neighbor->id, neighbor->port,
		     neighbor->cost);
	else if (event->type == EVENT_CARRIER)
		emit(event->is_up ? "port_up" : "port_down", "\"port\":%u", event->port);
	else
		report_routes(context);
}

bool monitor_add(struct daemon *daemon, struct sink sink, struct error *error)
{
	if (sink_count == ARRAY_SIZE(sinks))
		return FAIL(error, "%zu monitors are running already; stop one", sink_count);
	if (sink_count == 0) {
		reported = tables_routes_in_use(daemon->config, daemon->router);
		events_subscribe(EVENT_NEIGHBOR | EVENT_CARRIER | EVENT_TABLE_PUBLISHED, on_event,
				 daemon);
	}
	sinks[sink_count++] = sink;
	return true;
}

void monitor_remove(struct daemon *daemon, void *sink_context)
{
	for (size_t i = 0; i < sink_count; i++)
		if (sinks[i].context == sink_context)
			sinks[i] = sinks[--sink_count];
	if (sink_count > 0)
		return;
	events_unsubscribe(on_event, daemon);
	free(reported.to);
	reported = (struct routes_in_use){0};
}
