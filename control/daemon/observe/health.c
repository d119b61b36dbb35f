#include "control/daemon/observe/health.h"

static struct worker_status last_status[MAX_WORKERS];
static bool was_stalled[MAX_WORKERS], was_overflowing;

static void check_worker(const struct daemon *daemon, size_t index)
{
	const struct worker_status before = last_status[index];
	const struct worker_status now = last_status[index] =
		dataplane_worker_status(daemon->dataplane, index);
	const bool stalled = now.rounds == before.rounds && !now.resting && !before.resting;

	if (stalled && !was_stalled[index])
		log_warning("worker %zu is stalled, and its ports with it; see what else runs on "
			    "its CPU",
			    index);
	else if (!stalled && was_stalled[index])
		log_info("worker %zu is running again", index);
	was_stalled[index] = stalled;
}

static void check(void *context, const struct daemon_event *event)
{
	const struct daemon *daemon = context;
	const bool overflowing = router_is_overflowing(daemon->router);

	for (size_t i = 0, count = dataplane_status(daemon->dataplane).worker_count; i < count; i++)
		check_worker(daemon, i);
	if (overflowing && !was_overflowing)
		log_warning("more routes than the %d that an update holds: the rest are used here "
			    "but not advertised; use protocol ls for a network this large",
			    MAX_DV_ENTRIES);
	else if (!overflowing && was_overflowing)
		log_info("every route is advertised again");
	was_overflowing = overflowing;
}

void health_start(struct daemon *daemon)
{
	events_subscribe(EVENT_EVERY_SECOND, check, daemon);
}

bool health_is_stalled(size_t worker)
{
	return was_stalled[worker];
}
