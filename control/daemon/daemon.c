#include "control/daemon/daemon.h"

#include <unistd.h>

#include "common/clock.h"
#include "control/daemon/api/drain.h"
#include "control/daemon/api/monitor.h"
#include "control/daemon/api/port_changes.h"
#include "control/daemon/api/readings.h"
#include "control/daemon/diagnosis/diagnosis.h"
#include "control/daemon/diagnosis/health.h"
#include "control/daemon/message.h"
#include "control/daemon/publication.h"
#include "control/daemon/tables.h"

enum {
	FLUSH_RETRY_MS = 1,
	/* After a goodbye, forwarding goes on for this long plus a round trip, up to the most. */
	LEAST_LINGER_MS = 20,
	MOST_LINGER_MS = 500,
};

uint64_t daemon_now(const struct daemon *daemon)
{
	return clock_ms(CLOCK_MONOTONIC) - daemon->started_at_ms;
}

/* A period is cut by a sixteenth at most, and stretched by no more than a millisecond. */
void daemon_repeat_timer(const struct daemon *daemon, struct event *timer, uint32_t period_ms)
{
	const uint64_t period = LARGER(period_ms, 1) * NS_A_MS,
		       slack = SMALLER(period / 16, NS_A_MS);

	event_base_update_cache_time(daemon->events);
	const uint64_t past_beat = (clock_ns(CLOCK_MONOTONIC) - daemon->beat_ns + slack) % period;
	const uint64_t delay = period + slack - SMALLER(past_beat, slack + period / 16);

	event_add(timer, &(struct timeval){(time_t)(delay / NS_A_SECOND),
					   (long)(delay % NS_A_SECOND / 1000)});
}

static void host_routes_changed(void *context)
{
	publication_schedule(((struct daemon *)context)->publication);
}

static uint64_t host_now(void *context)
{
	return daemon_now(context);
}

static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	struct daemon *daemon = context;

	if (alarm == ALARM_PING || alarm == ALARM_CHECK)
		daemon_repeat_timer(daemon, daemon->alarms[alarm].timer, delay_ms);
	else
		start_timer(daemon->alarms[alarm].timer, delay_ms);
}

static void on_flushing(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	if (dataplane_flush_updates(daemon->dataplane))
		start_timer(daemon->flushing, FLUSH_RETRY_MS);
}

static void host_send(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		      size_t size)
{
	struct daemon *daemon = context;
	const bool is_whole =
		packet[0] == PACKET_LS ||
		(packet[0] == PACKET_DV && daemon->config->settings.omission_withdraws);

	if (mac_equal(to, BROADCAST_MAC))
		to = config_broadcast_mac(daemon->config, port);
	if (packet_family(packet[0]) != PACKET_DV && packet_family(packet[0]) != PACKET_LS) {
		dataplane_send(daemon->dataplane, port, to, packet, size);
		return;
	}
	if (packet[0] ==
	    PACKET_DV_CHANGES) /* we must forward by a route before others rely on it */
		publication_hold_updates(daemon->publication);
	diagnosis_note_update(daemon->diagnosis, port, size);
	if (dataplane_send_update(daemon->dataplane, port, to, packet, size, is_whole) &&
	    !evtimer_pending(daemon->flushing, NULL))
		start_timer(daemon->flushing, FLUSH_RETRY_MS);
}

static void host_neighbor_changed(void *context, const struct neighbor *neighbor, bool alive)
{
	struct daemon *daemon = context;

	if (!alive)
		dataplane_fail_over(daemon->dataplane, neighbor->port, &neighbor->mac);
	monitor_neighbor(daemon->monitor, neighbor, alive);
	if (!alive) {
		log_info("neighbour %u is lost on port %u", neighbor->id, neighbor->port);
		return;
	}
	diagnosis_note_neighbor(daemon->diagnosis, neighbor);
	log_info("neighbour %u is up on port %u, at cost %u", neighbor->id, neighbor->port,
		 neighbor->cost);
}

static const struct router_host host = {
	.now = host_now,
	.set_alarm = host_set_alarm,
	.send = host_send,
	.routes_changed = host_routes_changed,
	.neighbor_changed = host_neighbor_changed,
};

static void on_alarm(evutil_socket_t fd, short what, void *context)
{
	struct alarm *alarm = context;

	router_alarm(alarm->daemon->router, alarm - alarm->daemon->alarms);
}

static enum drop_reason take_packet(void *context, uint16_t port, struct mac from, uint8_t *packet,
				    size_t size)
{
	if (packet[0] == PACKET_DATA) {
		message_print(packet);
		return NOT_DROPPED;
	}
	return diagnosis_receive(((struct daemon *)context)->diagnosis, port, from, packet, size);
}

static void on_control_packets(evutil_socket_t fd, short what, void *context)
{
	dataplane_receive(((struct daemon *)context)->dataplane, take_packet, context);
}

static void take_link_change(void *context, uint16_t port, struct port_link before,
			     struct port_link after)
{
	struct daemon *daemon = context;

	if (before.up != after.up && daemon->config->ports[port]) {
		log_info("port %u (%s) is %s", port, daemon->config->ports[port],
			 after.up ? "up" : "down");
		monitor_port(daemon->monitor, port, after.up);
		router_port_news(daemon->router, port,
				 after.up ? PORT_CARRIER_UP : PORT_CARRIER_DOWN);
	}
	publication_schedule(daemon->publication);
}

static void set_role(struct daemon *daemon, uint16_t port)
{
	const struct port_plan plan = daemon->config->port_plans[port];

	dataplane_set_role(daemon->dataplane, port,
			   plan.disabled ? PORT_DISABLED
			   : plan.shared ? PORT_SHARED
					 : PORT_PLAIN);
}

void daemon_replan_port(struct daemon *daemon, uint16_t port)
{
	set_role(daemon, port);
	router_port_news(daemon->router, port, PORT_REPLANNED);
}

bool daemon_add_port(struct daemon *daemon, const char *description, uint16_t *port,
		     struct error *error)
{
	struct config *config = daemon->config;

	if (!dataplane_add_port(daemon->dataplane, description, port, error))
		return false;
	config->ports[*port] = must_strdup(description);
	config->port_plans[*port] = (struct port_plan){0};
	config->dataplane.port_count = LARGER(config->dataplane.port_count, *port + 1U);
	readings_clear_port(daemon, *port);
	router_port_news(daemon->router, *port, PORT_ADDED);
	log_info("port %u (%s) is added", *port, description);
	start_timer(daemon->link_poll, 0);
	return true;
}

void daemon_remove_port(struct daemon *daemon, uint16_t port)
{
	struct config *config = daemon->config;

	log_info("port %u (%s) is removed", port, config->ports[port]);
	if (dataplane_link(daemon->dataplane, port).up)
		monitor_port(daemon->monitor, port, false);
	config->port_plans[port] = (struct port_plan){.disabled = true};
	router_port_news(daemon->router, port, PORT_REPLANNED);
	static_routes_remove_port(&config->routes, port);
	daemon_publish(daemon);
	dataplane_remove_port(daemon->dataplane, port);
	diagnosis_forget_port(daemon->diagnosis, port);
	free(config->ports[port]);
	config->ports[port] = NULL;
	config->port_by_command[port] = false;
	config->port_peers[port] = (struct mac){0};
	start_timer(daemon->link_poll, 0);
}

static void on_link_event(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	start_timer(daemon->link_poll,
		    dataplane_refresh_links(daemon->dataplane, take_link_change, daemon));
	port_changes_look(daemon->port_changes);
}

static struct event *await_input(struct daemon *daemon, int fd, event_callback_fn callback)
{
	struct event *event =
		must_have(event_new(daemon->events, fd, EV_READ | EV_PERSIST, callback, daemon));

	event_add(event, NULL);
	return event;
}

static void create_events(struct daemon *daemon)
{
	struct event_base *events = daemon->events;

	for (struct alarm *alarm = daemon->alarms; alarm < daemon->alarms + ALARM_COUNT; alarm++)
		*alarm = (struct alarm){daemon, must_have(evtimer_new(events, on_alarm, alarm))};
	daemon->flushing = must_have(evtimer_new(events, on_flushing, daemon));
	daemon->control_packets =
		await_input(daemon, dataplane_control_fd(daemon->dataplane), on_control_packets);
	daemon->link_changes =
		await_input(daemon, dataplane_link_fd(daemon->dataplane), on_link_event);
	daemon->link_poll = must_have(evtimer_new(events, on_link_event, daemon));
	start_timer(daemon->link_poll, 0);
}

static struct fib *first_table(void *context, const struct dataplane *dataplane)
{
	return tables_build(context, NULL, dataplane);
}

static void log_ports(struct daemon *daemon)
{
	for (size_t i = 0; i < daemon->config->dataplane.port_count; i++) {
		struct port_status port = dataplane_port_status(daemon->dataplane, i);

		if (!port.is_open)
			continue;
		log_info("port %zu (%s) uses %s%s%s, has MTU %u and is %s", i, port.name,
			 port.driver, port.mode ? " as " : "", port.mode ? port.mode : "",
			 port.link.mtu, port.link.up ? "up" : "down");
	}
}

void daemon_restart_routing(struct daemon *daemon)
{
	const struct config *config = daemon->config;
	size_t count = 0;
	const struct neighbor *neighbors =
		daemon->router ? router_neighbors(daemon->router, &count) : NULL;

	for (size_t i = 0; i < count; i++)
		monitor_neighbor(daemon->monitor, &neighbors[i], false);
	for (size_t i = 0; i < ALARM_COUNT; i++)
		event_del(daemon->alarms[i].timer);
	router_free(daemon->router);
	daemon->beat_ns = clock_ns(CLOCK_MONOTONIC);
	daemon->router = router_init(
		&(struct router_config){
			.id = config->id,
			.port_count = config->dataplane.port_count,
			.protocol = config->protocol,
			.settings = config->settings,
			.ports = config->port_plans,
			.seed = clock_ns(CLOCK_REALTIME),
			.earlier_life_ms = daemon_now(daemon),
			.first_sequence = ls_sequence_at(clock_ms(CLOCK_REALTIME)),
		},
		&host, daemon);
	drain_resume(daemon->drain);
	publication_schedule(daemon->publication);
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
	for (size_t port = 0; port < config->dataplane.port_count; port++)
		set_role(daemon, port);
	log_ports(daemon);
	daemon->monitor = monitor_create(daemon);
	daemon->publication = publication_create(daemon);
	daemon->drain = drain_create(daemon);
	daemon->port_changes = port_changes_create(daemon);
	daemon->cleared = must_calloc(1, sizeof(*daemon->cleared));
	daemon->watch = watch_start(daemon);
	daemon->diagnosis = diagnosis_start(daemon);
	create_events(daemon);
	daemon->started_at_ms = clock_ms(CLOCK_MONOTONIC);
	daemon_restart_routing(daemon);
	log_info("router %u is running %s", config->id, protocol_names[config->protocol]);
	return true;
}

/* The workers go on by the last table until the neighbours have had time to turn away. */
static void say_goodbye(struct daemon *daemon)
{
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);
	unsigned longest_round_trip = 0;

	if (!daemon->config->settings.extensions || count == 0)
		return;
	for (size_t i = 0; i < count; i++)
		longest_round_trip = LARGER(longest_round_trip, neighbors[i].round_trip);
	const uint64_t until =
		daemon_now(daemon) + SMALLER(LEAST_LINGER_MS + longest_round_trip, MOST_LINGER_MS);

	daemon_flush(daemon);
	router_leave(daemon->router);
	for (; daemon_now(daemon) < until; usleep(1000 * FLUSH_RETRY_MS))
		dataplane_flush_updates(daemon->dataplane);
}

void daemon_stop(struct daemon *daemon)
{
	struct event *events[] = {daemon->control_packets, daemon->link_changes, daemon->link_poll,
				  daemon->flushing};

	say_goodbye(daemon);
	publication_free(daemon->publication);
	drain_free(daemon->drain);
	port_changes_free(daemon->port_changes);
	free(daemon->cleared);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		event_free(events[i]);
	for (size_t i = 0; i < ALARM_COUNT; i++)
		event_free(daemon->alarms[i].timer);
	watch_stop(daemon->watch);
	diagnosis_stop(daemon->diagnosis);
	monitor_free(daemon->monitor);
	router_free(daemon->router);
	dataplane_close(daemon->dataplane);
}
