#include "control/daemon/config/host_routes.h"

#include <arpa/inet.h>
#include <string.h>

#include "common/text/parse.h"

static const char *prefix_text(struct host_route route, char text[INET_ADDRSTRLEN])
{
	return inet_ntop(AF_INET, &(struct in_addr){htonl(route.prefix)}, text, INET_ADDRSTRLEN);
}

static bool parse_route(char *text, struct host_route *route, struct error *error)
{
	char *length_text = strsep(&text, ":");
	char *address_text = trim(strsep(&length_text, "/"));
	struct in_addr address;
	uint16_t length = 32;

	if (!text || inet_pton(AF_INET, address_text, &address) != 1)
		return FAIL(error, "not PREFIX:ID; write it as in 10.0.3.0/24:3");
	if (length_text && !parse_u16(trim(length_text), 0, 32, &length, error))
		return FAIL_IN(error, "the prefix's length");
	route->prefix = ntohl(address.s_addr);
	route->length = length;
	return parse_u16(trim(text), 0, UINT16_MAX, &route->router, error) ||
	       FAIL_IN(error, "the router's id");
}

static bool check_prefix(struct host_route route, uint16_t host_prefix, struct error *error)
{
	const uint8_t first_byte = route.prefix >> 24;
	char text[INET_ADDRSTRLEN];

	if (route.prefix & ~host_route_mask(&route)) {
		route.prefix &= host_route_mask(&route);
		return FAIL(error, "the address has host bits set; write %s/%u",
			    prefix_text(route, text), route.length);
	}
	if (first_byte >= 224 || first_byte == IN_LOOPBACKNET)
		return FAIL(error, "%s is a multicast, reserved or loopback address",
			    prefix_text(route, text));
	if (route.length >= 16 && route.prefix >> 16 == host_prefix)
		return FAIL(error,
			    "%s is among the routers' own addresses; choose another prefix, or "
			    "change host-prefix",
			    prefix_text(route, text));
	return true;
}

bool host_routes_add(struct host_routes *routes, char *text, uint16_t host_prefix,
		     struct error *error)
{
	struct host_route route;

	if (!parse_route(text, &route, error) || !check_prefix(route, host_prefix, error))
		return false;
	for (const struct host_route *old = routes->items; old < routes->items + routes->count;
	     old++)
		if (host_route_has_same_prefix(old, &route))
			return old->router == route.router ||
			       FAIL(error, "that prefix goes to router %u already; keep one",
				    old->router);
	if (routes->count == MAX_HOST_ROUTES)
		return FAIL(error, "more than the limit of %d host routes", MAX_HOST_ROUTES);
	routes->items[routes->count++] = route;
	return true;
}

void host_routes_finish(struct host_routes *routes, uint16_t own_id)
{
	routes->range_count =
		host_ranges_build(routes->ranges, routes->items, routes->count, own_id);
}
