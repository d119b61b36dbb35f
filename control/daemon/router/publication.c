/*
 * The routing core only says that routes may have changed. A table is then built once and handed to
 * the workers, and that lets the core's DV updates leave. In a storm of changes, a budget spaces
 * the builds out. LS alternates are searched for between builds, on a budget of their own.
 */
#include "control/daemon/router/publication.h"

#include "common/budget.h"
#include "common/clock.h"
#include "control/daemon/router/tables.h"

enum {
	RECLAIM_RETRY_MS = 2,
	/* Tables and alternates each get a quarter of the time, which leaves some for PINGs. */
	SHARE = 4,
	BUILD_BURST_MS = 200, /* After a quiet time, builds may exceed their share by this much. */
};

static struct event *building, *reclaiming, *searching;
static uint64_t published_version;	     /* the core's table version */
static struct budget builds_ms, searches_ms; /* each is charged SHARE times its CPU time */

static void on_reclaiming(evutil_socket_t fd, short what, void *context)
{
	if (dataplane_reclaim(((struct daemon *)context)->dataplane))
		start_timer(reclaiming, RECLAIM_RETRY_MS);
}

static void schedule_search(const struct daemon *daemon)
{
	const uint64_t now = daemon_now(daemon);

	start_timer_unless_pending(searching,
				   LARGER(budget_ready_at(searches_ms, 0), now + 1) - now);
}

void publication_publish(struct daemon *daemon)
{
	event_del(building);
	dataplane_publish(daemon->dataplane,
			  tables_build(daemon->config, daemon->router, daemon->dataplane));
	published_version = router_table_version(daemon->router);
	router_table_installed(daemon->router);
	if (dataplane_reclaim(daemon->dataplane))
		start_timer(reclaiming, RECLAIM_RETRY_MS);
	if (daemon->config->settings.alternates)
		schedule_search(daemon);
	events_raise((struct daemon_event){.type = EVENT_TABLE_PUBLISHED});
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
	const uint64_t began_at = daemon_now(context), began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	publication_publish(context);
	budget_spend(&builds_ms, began_at, share_since(began_ns));
}

static void on_searching(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	const uint64_t began_at = daemon_now(daemon), began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	const enum alternates_progress progress = router_find_alternates(daemon->router);

	budget_spend(&searches_ms, began_at, share_since(began_ns));
	if (progress == ALTERNATES_RENEWED)
		publication_schedule(daemon);
	else if (progress == ALTERNATES_UNDER_WAY)
		schedule_search(daemon);
}

void publication_flush(struct daemon *daemon)
{
	if (evtimer_pending(building, NULL) ||
	    router_table_version(daemon->router) != published_version)
		publication_publish(daemon);
}

void publication_schedule(struct daemon *daemon)
{
	const uint64_t now = daemon_now(daemon),
		       ready_at = budget_ready_at(builds_ms, BUILD_BURST_MS);

	if (ready_at <= now)
		event_active(building, EV_TIMEOUT, 0);
	else
		start_timer_unless_pending(building, ready_at - now);
}

void publication_start(struct daemon *daemon)
{
	building = daemon_event_source(daemon, -1, on_building, daemon);
	reclaiming = daemon_event_source(daemon, -1, on_reclaiming, daemon);
	searching = daemon_event_source(daemon, -1, on_searching, daemon);
}
