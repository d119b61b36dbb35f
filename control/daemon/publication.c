/*
 * The routing core only says that routes may have changed. A table is then built once, after the
 * current events, and handed to the data plane. In a storm of changes, a budget spaces the builds
 * out, and DV changes are held back until their table is in use. LS alternates are searched for
 * between builds, on a budget of their own.
 */
#include "control/daemon/publication.h"

#include <stdlib.h>

#include "common/budget.h"
#include "common/clock.h"
#include "control/daemon/api/monitor.h"
#include "control/daemon/tables.h"

enum {
	RECLAIM_RETRY_MS = 2,
	/* Tables get a quarter of the time, and so do alternates, so that a storm leaves room for
	   PINGs. */
	SHARE = 4,
	BUILD_BURST_MS =
		200, /* after a quiet time, builds may run ahead of their share by this much */
};

struct publication {
	struct daemon *daemon;
	struct event *building, *reclaiming, *searching;
	uint64_t version;		      /* the router's, as last published */
	struct budget builds_ms, searches_ms; /* each costs SHARE times the CPU time that it took */
	bool holds_updates;
};

static void on_reclaiming(evutil_socket_t fd, short what, void *context)
{
	struct publication *publication = context;

	if (dataplane_reclaim(publication->daemon->dataplane))
		start_timer(publication->reclaiming, RECLAIM_RETRY_MS);
}

static void schedule_search(struct publication *publication)
{
	const uint64_t now = daemon_now(publication->daemon);

	if (!evtimer_pending(publication->searching, NULL))
		start_timer(publication->searching,
			    LARGER(budget_ready_at(publication->searches_ms, 0), now + 1) - now);
}

void daemon_publish(struct daemon *daemon)
{
	struct publication *publication = daemon->publication;

	event_del(publication->building);
	dataplane_publish(daemon->dataplane,
			  tables_build(daemon->config, daemon->router, daemon->dataplane));
	publication->version = router_table_version(daemon->router);
	if (publication->holds_updates) {
		publication->holds_updates = false;
		dataplane_hold_updates(daemon->dataplane, false);
		dataplane_flush_updates(daemon->dataplane);
	}
	start_timer(publication->reclaiming, RECLAIM_RETRY_MS);
	if (daemon->config->settings.alternates)
		schedule_search(publication);
	monitor_routes(daemon->monitor);
}

static uint64_t share_since(uint64_t began_ns)
{
	return SHARE * (clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns) / NS_PER_MS;
}

/*
 * Only these scheduled builds are charged to the budget. A command builds its table at once, so a
 * stream of commands would run up a debt that delayed routing changes without limit.
 */
static void on_building(evutil_socket_t fd, short what, void *context)
{
	struct publication *publication = context;
	const uint64_t began_at = daemon_now(publication->daemon),
		       began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	daemon_publish(publication->daemon);
	budget_spend(&publication->builds_ms, began_at, share_since(began_ns));
}

static void on_searching(evutil_socket_t fd, short what, void *context)
{
	struct publication *publication = context;
	const uint64_t began_at = daemon_now(publication->daemon),
		       began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	const enum alternates_progress progress =
		router_find_alternates(publication->daemon->router);

	budget_spend(&publication->searches_ms, began_at, share_since(began_ns));
	if (progress == ALTERNATES_RENEWED)
		publication_schedule(publication);
	else if (progress == ALTERNATES_UNDER_WAY)
		schedule_search(publication);
}

void daemon_flush(struct daemon *daemon)
{
	if (evtimer_pending(daemon->publication->building, NULL) ||
	    router_table_version(daemon->router) != daemon->publication->version)
		daemon_publish(daemon);
}

void publication_schedule(struct publication *publication)
{
	const uint64_t now = daemon_now(publication->daemon);
	const uint64_t ready_at = budget_ready_at(publication->builds_ms, BUILD_BURST_MS);

	if (ready_at <= now)
		event_active(publication->building, EV_TIMEOUT, 0);
	else if (!evtimer_pending(publication->building, NULL))
		start_timer(publication->building, ready_at - now);
}

void publication_hold_updates(struct publication *publication)
{
	if (!evtimer_pending(publication->building, NULL))
		return;
	publication->holds_updates = true;
	dataplane_hold_updates(publication->daemon->dataplane, true);
}

struct publication *publication_create(struct daemon *daemon)
{
	struct publication *publication = must_calloc(1, sizeof(*publication));

	publication->daemon = daemon;
	publication->building = must_have(evtimer_new(daemon->events, on_building, publication));
	publication->reclaiming =
		must_have(evtimer_new(daemon->events, on_reclaiming, publication));
	publication->searching = must_have(evtimer_new(daemon->events, on_searching, publication));
	return publication;
}

void publication_free(struct publication *publication)
{
	event_free(publication->building);
	event_free(publication->reclaiming);
	event_free(publication->searching);
	free(publication);
}
