/*
 * Tells the host why each neighbour and route has changed, if it has asked for that. Code names a
 * cause before it acts on it. The routes are compared with a copy at the next cause and at the end
 * of the event, and each difference is reported with the cause that came before it.
 */
#pragma once

#include "control/routing/core.h"

void explain_set_cause(struct router *router, bool is_reported, const char *format, ...)
	PRINTF_LIKE(3, 4);

/* A cause that is mentioned only if it changes a route. */
#define EXPLAIN_CAUSE(router, ...) \
	((router)->explainer ? explain_set_cause(router, false, __VA_ARGS__) : (void)0)

/* A change of a neighbour. It is reported itself, and is the cause of what follows. */
#define EXPLAIN_CHANGE(router, ...) \
	((router)->explainer ? explain_set_cause(router, true, __VA_ARGS__) : (void)0)

void explain_route_changes(struct router *router);
