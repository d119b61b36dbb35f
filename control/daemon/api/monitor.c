#include "control/daemon/api/monitor.h"

#include <stdarg.h>
#include <stdlib.h>

#include "common/clock.h"
#include "control/daemon/tables.h"

enum { MAX_SUBSCRIBERS = 8 };

struct monitor {
	struct daemon *daemon;
	struct client *subscribers[MAX_SUBSCRIBERS];
	size_t count;
	struct route_in_use *routes; /* as last reported; NULL without subscribers */
};

struct monitor *monitor_create(struct daemon *daemon)
{
	struct monitor *monitor = must_calloc(1, sizeof(*monitor));

	monitor->daemon = daemon;
	return monitor;
}

void monitor_free(struct monitor *monitor)
{
	free(monitor->routes);
	free(monitor);
}

static void unsubscribe(struct client *client, void *context)
{
	struct monitor *monitor = context;

	for (size_t i = 0; i < monitor->count; i++)
		if (monitor->subscribers[i] == client)
			monitor->subscribers[i] = monitor->subscribers[--monitor->count];
	if (monitor->count == 0) {
		free(monitor->routes);
		monitor->routes = NULL;
	}
}

bool monitor_subscribe(struct monitor *monitor, struct client *client, struct error *error)
{
	if (monitor->count == MAX_SUBSCRIBERS)
		return FAIL(error, "%d monitors are running already; stop one", MAX_SUBSCRIBERS);
	if (!monitor->routes)
		monitor->routes =
			tables_routes_in_use(monitor->daemon->config, monitor->daemon->router);
	monitor->subscribers[monitor->count++] = client;
	client_subscribe(client, unsubscribe, monitor);
	return true;
}

/*
 * This uses printf, not jansson, because one change can cause tens of thousands of events. No field
 * holds text from a user.
 */
static void PRINTF_LIKE(3, 4)
	emit(struct monitor *monitor, const char *event, const char *format, ...)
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
	for (size_t i = 0; i < monitor->count; i++)
		if (!client_send(monitor->subscribers[i], line, size))
			client_dismiss(monitor->subscribers[i]);
}

void monitor_neighbor(struct monitor *monitor, const struct neighbor *neighbor, bool alive)
{
	emit(monitor, alive ? "neighbor_up" : "neighbor_down", "\"id\":%u,\"port\":%u,\"cost\":%u",
	     neighbor->id, neighbor->port, neighbor->cost);
}

void monitor_port(struct monitor *monitor, uint16_t port, bool up)
{
	emit(monitor, up ? "port_up" : "port_down", "\"port\":%u", port);
}

static void report_route(struct monitor *monitor, uint32_t id, const struct route_in_use *before,
			 const struct route_in_use *after)
{
	char fields[ROUTE_FIELDS_SIZE];

	if (after->origin)
		emit(monitor, before->origin ? "route_changed" : "route_added", "%s",
		     route_fields(&monitor->daemon->config->settings, id, after, fields));
	else
		emit(monitor, "route_removed", "\"destination\":%u", id);
}

void monitor_routes(struct monitor *monitor)
{
	if (monitor->count == 0)
		return;
	struct route_in_use *routes =
		tables_routes_in_use(monitor->daemon->config, monitor->daemon->router);

	for (uint32_t id = 0; id < ID_COUNT; id++) {
		const struct route_in_use *before = &monitor->routes[id], *after = &routes[id];

		if (before->origin != after->origin || before->next_hop != after->next_hop ||
		    before->port != after->port || before->cost != after->cost ||
		    before->paths.count != after->paths.count ||
		    memcmp(before->paths.hops, after->paths.hops,
			   after->paths.count * sizeof(struct hop)) != 0)
			report_route(monitor, id, before, after);
	}
	free(monitor->routes);
	monitor->routes = routes;
}
