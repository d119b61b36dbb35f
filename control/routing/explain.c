#include "control/routing/explain.h"

#include <stdarg.h>
#include <stdlib.h>

struct explainer {
	char cause[160];
	uint64_t table_version;
	struct route *routes; /* as they were at that version, in order of destination */
	size_t route_count;
};

static const char *describe(const struct route *route, char text[64])
{
	snprintf(text, 64, "via %u on port %u at cost %u", route->next_hop, route->port,
		 route->cost);
	return text;
}

/* One of the two routes may be NULL. */
static void report(struct router *router, const struct route *old, const struct route *new)
{
	const char *cause = router->explainer->cause;
	char sentence[400], was[64], is[64];

	if (!old)
		snprintf(sentence, sizeof(sentence), "route to %u is added, %s, because %s",
			 new->destination, describe(new, is), cause);
	else if (!new)
		snprintf(sentence, sizeof(sentence), "route to %u is removed (was %s) because %s",
			 old->destination, describe(old, was), cause);
	else if (old->next_hop != new->next_hop || old->port != new->port || old->cost != new->cost)
		snprintf(sentence, sizeof(sentence), "route to %u is now %s (was %s) because %s",
			 new->destination, describe(new, is), describe(old, was), cause);
	else
		return;
	router->host->explain(router->context, sentence);
}

static void copy_routes(struct router *router)
{
	struct explainer *explainer = router->explainer;

	explainer->table_version = router_table_version(router);
	explainer->routes = router_routes(router, &explainer->route_count);
}

void explain_route_changes(struct router *router)
{
	struct explainer *explainer = router->explainer;

	if (!explainer || explainer->table_version == router_table_version(router))
		return;
	struct route *old = explainer->routes;
	const size_t old_count = explainer->route_count;

	copy_routes(router);
	for (size_t i = 0, j = 0; i < old_count || j < explainer->route_count;) {
		const struct route *new = explainer->routes;
		const uint32_t old_id = i < old_count ? old[i].destination : ID_COUNT;
		const uint32_t new_id = j < explainer->route_count ? new[j].destination : ID_COUNT;

		if (old_id < new_id)
			report(router, &old[i++], NULL);
		else
			report(router, old_id == new_id ? &old[i++] : NULL, &new[j++]);
	}
	free(old);
}

void explain_set_cause(struct router *router, bool is_reported, const char *format, ...)
{
	char *cause = router->explainer->cause;
	va_list arguments;

	explain_route_changes(router);
	va_start(arguments, format);
	vsnprintf(cause, sizeof(router->explainer->cause), format, arguments);
	va_end(arguments);
	if (is_reported)
		router->host->explain(router->context, cause);
}

void router_explain(struct router *router, bool on)
{
	if (on && !router->explainer) {
		router->explainer = must_calloc(1, sizeof(*router->explainer));
		copy_routes(router);
	} else if (!on && router->explainer) {
		free(router->explainer->routes);
		free(router->explainer);
		router->explainer = NULL;
	}
}
