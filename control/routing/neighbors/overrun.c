#include "control/routing/neighbors/state.h"

enum { MOST_EXTRA_TIMEOUTS = 3 };

void overrun_note(struct router *router, uint16_t port)
{
	struct port_record *record = &router->neighbor_state->ports[port];

	if (!record->overrun_last_at ||
	    router->now - record->overrun_last_at > settings_of(router)->neighbor_timeout)
		record->overrun_began_at = router->now;
	record->overrun_last_at = router->now;
	router->neighbor_state->has_had_overrun = true;
}

bool overrun_has_happened(const struct router *router)
{
	return router->neighbor_state->has_had_overrun;
}

static uint32_t grace(const struct router *router, uint16_t port, uint64_t heard_at,
		      uint32_t interval, uint32_t timeout)
{
	const struct port_record *record = &router->neighbor_state->ports[port];

	if (!overrun_has_happened(router) || record->overrun_last_at <= heard_at)
		return 0;
	const uint64_t lasted =
		record->overrun_last_at - LARGER(record->overrun_began_at, heard_at);

	return SMALLER(interval + lasted, (uint64_t)MOST_EXTRA_TIMEOUTS * timeout);
}

uint32_t overrun_neighbor_grace(const struct router *router, const struct neighbor *neighbor)
{
	return grace(router, neighbor->port, neighbor->heard_at, settings_of(router)->ping_interval,
		     settings_of(router)->neighbor_timeout);
}

uint32_t overrun_route_grace(const struct router *router, uint16_t port, uint64_t heard_at)
{
	const struct routing_settings *settings = settings_of(router);

	return grace(router, port, heard_at, longest_update_gap(settings), settings->route_timeout);
}
