#include "control/routing/neighbors/overrun.h"

enum { MOST_EXTRA_TIMEOUTS = 3 };

struct overrun {
	uint64_t began_at, last_at;
};

void overrun_note(struct router *router, uint16_t port)
{
	if (!router->overruns)
		router->overruns = must_calloc(router->config.port_count, sizeof(struct overrun));
	struct overrun *overrun = &router->overruns[port];

	if (!overrun->last_at ||
	    router->now - overrun->last_at > settings_of(router)->neighbor_timeout)
		overrun->began_at = router->now;
	overrun->last_at = router->now;
}

static uint32_t grace(const struct router *router, uint16_t port, uint64_t heard_at,
		      uint32_t interval, uint32_t timeout)
{
	const struct overrun *overrun = router->overruns ? &router->overruns[port] : NULL;

	if (!overrun || overrun->last_at <= heard_at)
		return 0;
	const uint64_t lasted = overrun->last_at - LARGER(overrun->began_at, heard_at);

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

	return grace(router, port, heard_at, settings->update_interval + settings->update_jitter,
		     settings->route_timeout);
}
