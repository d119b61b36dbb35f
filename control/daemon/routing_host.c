/*
 * The core's callbacks become libevent timers, frames in the workers' rings, and scheduled table
 * builds. Control packets from the workers go to the core by way of the diagnosis.
 */
#include "control/daemon/routing_host.h"

#include <unistd.h>

#include "common/clock.h"
#include "control/daemon/api/drain.h"
#include "control/daemon/api/monitor.h"
#include "control/daemon/diagnosis/diagnosis.h"
#include "control/daemon/message.h"
#include "control/daemon/publication.h"

enum {
	FLUSH_RETRY_MS = 1,
	/*
	 * After a goodbye, we keep forwarding for the first of these plus a round trip, up to the
	 * second.
	 */
	LEAST_LINGER_MS = 20,
	MOST_LINGER_MS = 500,
};

static void on_routes_changed(void *context)
{
	publication_schedule(((struct daemon *)context)->publication);
}

static uint64_t read_clock(void *context)
{
	return daemon_now(context);
}

static void set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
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

static void send_packet(void *context, uint16_t port, struct mac to, const uint8_t *packet,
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

static void on_neighbor_changed(void *context, const struct neighbor *neighbor, bool alive)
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
	.now = read_clock,
	.set_alarm = set_alarm,
	.send = send_packet,
	.routes_changed = on_routes_changed,
	.neighbor_changed = on_neighbor_changed,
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

void routing_host_start(struct daemon *daemon)
{
	struct event_base *events = daemon->events;

	for (struct alarm *alarm = daemon->alarms; alarm < daemon->alarms + ALARM_COUNT; alarm++)
		*alarm = (struct alarm){daemon, must_have(evtimer_new(events, on_alarm, alarm))};
	daemon->flushing = must_have(evtimer_new(events, on_flushing, daemon));
	daemon->control_packets = daemon_await_input(
		daemon, dataplane_control_fd(daemon->dataplane), on_control_packets);
	daemon->started_at_ms = clock_ms(CLOCK_MONOTONIC);
	daemon_restart_routing(daemon);
}

/* The workers keep forwarding until the neighbours have had time to reroute. */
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

void routing_host_stop(struct daemon *daemon)
{
	say_goodbye(daemon);
	event_free(daemon->control_packets);
	event_free(daemon->flushing);
	for (size_t i = 0; i < ALARM_COUNT; i++)
		event_free(daemon->alarms[i].timer);
	router_free(daemon->router);
}
