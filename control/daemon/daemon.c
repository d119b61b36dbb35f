#include "control/daemon/daemon.h"

#include <stdlib.h>

#include "control/daemon/api/drain.h"
#include "control/daemon/api/monitor.h"
#include "control/daemon/api/port_changes.h"
#include "control/daemon/api/readings.h"
#include "control/daemon/diagnosis/diagnosis.h"
#include "control/daemon/diagnosis/health.h"
#include "control/daemon/ports.h"
#include "control/daemon/publication.h"
#include "control/daemon/routing_host.h"
#include "control/daemon/tables.h"

static void on_link_event(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	start_timer(daemon->link_poll, ports_refresh(daemon));
	port_changes_look(daemon->port_changes);
}

static struct fib *first_table(void *context, const struct dataplane *dataplane)
{
	return tables_build(context, NULL, dataplane);
}

bool daemon_start(struct daemon *daemon, struct config *config, struct event_base *events,
		  struct error *error)
{
	*daemon = (struct daemon){.config = config, .events = events};
	config->dataplane.first_table = first_table;
	config->dataplane.context = config;
	daemon->dataplane = dataplane_open(&config->dataplane, error);
	if (!daemon->dataplane)
		return false;
	dataplane_set_limits(daemon->dataplane, config->limits);
	ports_start(daemon);
	daemon->monitor = monitor_create(daemon);
	daemon->publication = publication_create(daemon);
	daemon->drain = drain_create(daemon);
	daemon->port_changes = port_changes_create(daemon);
	daemon->cleared = must_calloc(1, sizeof(*daemon->cleared));
	daemon->health = health_start(daemon);
	daemon->diagnosis = diagnosis_start(daemon);
	daemon->link_changes =
		daemon_await_input(daemon, dataplane_link_fd(daemon->dataplane), on_link_event);
	daemon->link_poll = must_have(evtimer_new(events, on_link_event, daemon));
	start_timer(daemon->link_poll, 0);
	routing_host_start(daemon);
	log_info("router %u is running %s", config->id, protocol_names[config->protocol]);
	return true;
}

void daemon_stop(struct daemon *daemon)
{
	routing_host_stop(daemon);
	publication_free(daemon->publication);
	drain_free(daemon->drain);
	port_changes_free(daemon->port_changes);
	free(daemon->cleared);
	event_free(daemon->link_changes);
	event_free(daemon->link_poll);
	health_stop(daemon->health);
	diagnosis_stop(daemon->diagnosis);
	monitor_free(daemon->monitor);
	dataplane_close(daemon->dataplane);
}
