#include "control/daemon/config/static_routes.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/parse.h"

bool parse_port_number(const char *text, size_t port_count, uint16_t *port, struct error *error)
{
	return parse_u16(text, 0, port_count - 1, port, error) ||
	       FAIL(error, "there is no port \"%.60s\"; ports are numbered from 0 to %zu", text,
		    port_count - 1);
}

static bool static_routes_have_room(const struct static_routes *routes, struct error *error)
{
	return routes->count < MAX_STATIC_ROUTES ||
	       FAIL(error, "the limit of %d static routes is reached; join them into ranges",
		    MAX_STATIC_ROUTES);
}

bool static_routes_add(struct static_routes *routes, char *text, size_t port_count,
		       struct error *error)
{
	char *destinations = strsep(&text, ":"), *port = strsep(&text, ",");
	struct static_route route = {.has_mac = text != NULL};
	uint32_t first, last;

	if (!port)
		return FAIL(error, "\"%.60s\" is not DEST[-LAST]:PORT[,MAC], as in 10-19:0",
			    destinations);
	if (!parse_range(destinations, UINT16_MAX, &first, &last, error) ||
	    !parse_port_number(trim(port), port_count, &route.port, error))
		return false;
	if (text && !mac_parse(trim(text), &route.mac))
		return FAIL(error, "\"%.60s\" is not a MAC address such as 02:00:00:00:00:01",
			    trim(text));
	if (!static_routes_have_room(routes, error))
		return false;
	route.first = first;
	route.last = last;
	*ARRAY_APPEND(routes->items, routes->count) = route;
	return true;
}

static void keep_part(struct static_routes *kept, struct static_route route, int first, int last)
{
	route.first = LARGER(route.first, first);
	route.last = SMALLER(route.last, last);
	if (first <= last && route.first <= route.last)
		*ARRAY_APPEND(kept->items, kept->count) = route;
}

bool static_routes_remove(struct static_routes *routes, uint16_t first, uint16_t last)
{
	struct static_routes kept = {0};
	bool found = false;

	for (size_t i = 0; i < routes->count; i++) {
		found |= routes->items[i].first <= last && routes->items[i].last >= first;
		keep_part(&kept, routes->items[i], 0, first - 1);
		keep_part(&kept, routes->items[i], last + 1, UINT16_MAX);
	}
	free(routes->items);
	*routes = kept;
	return found;
}

void static_routes_remove_port(struct static_routes *routes, uint16_t port)
{
	size_t kept = 0;

	for (size_t i = 0; i < routes->count; i++)
		if (routes->items[i].port != port)
			routes->items[kept++] = routes->items[i];
	routes->count = kept;
}
