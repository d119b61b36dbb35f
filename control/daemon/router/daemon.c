#include "control/daemon/router/daemon.h"

#include <stdlib.h>

#include "common/clock.h"
#include "control/daemon/router/drain.h"
#include "control/daemon/router/host.h"
#include "control/daemon/router/mtu_probe.h"
#include "control/daemon/router/overload.h"
#include "control/daemon/router/ports.h"
#include "control/daemon/router/publication.h"
#include "control/daemon/router/tables.h"

static struct event *every_second;

static void on_second(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	daemon_repeat_timer(daemon, every_second, 1000);
	dataplane_expire_fragments(daemon->dataplane);
	dataplane_run_watchdogs(daemon->dataplane);
	mtu_probes_check(daemon);
	ports_refresh(daemon); /* A port whose thread could not start gets another try. */
	events_raise((struct daemon_event){.type = EVENT_EVERY_SECOND});
}

static struct fib *first_table(void *context, const struct dataplane *dataplane)
{
	return tables_build(context, NULL, dataplane);
}

bool daemon_start(struct daemon *daemon, struct config *config, struct event_base *loop,
		  struct error *error)
{
	struct dataplane_config plan = config->dataplane;
	const char *names[MAX_PORTS];

	config_port_names(config, names);
	plan.ports = names;
	plan.port_count = config->port_count;
	plan.host.routes = config->host_routes.items;
	plan.host.route_count = config->host_routes.count;
	plan.first_table = first_table;
	plan.context = config;
	*daemon = (struct daemon){
		.config = config, .loop = loop, .dataplane = dataplane_open(&plan, error)};
	if (!daemon->dataplane)
		return false;
	daemon->started_at_ms = clock_ms(CLOCK_MONOTONIC);
	dataplane_set_limits(daemon->dataplane, config->limits);
	ports_start(daemon);
	publication_start(daemon);
	drain_start(daemon);
	mtu_probes_start(daemon);
	overload_start(daemon);
	host_start(daemon);
	start_timer(every_second = daemon_event_source(daemon, -1, on_second, daemon), 1000);
	return true;
}

void daemon_stop(struct daemon *daemon)
{
	host_stop(daemon);
	while (daemon->source_count > 0)
		event_free(daemon->sources[--daemon->source_count]);
	free(daemon->sources);
	dataplane_close(daemon->dataplane);
}
