#include "control/daemon/router/host.h"

#include <unistd.h>

#include "common/clock.h"
#include "control/daemon/router/drain.h"
#include "control/daemon/router/mtu_probe.h"
#include "control/daemon/router/publication.h"

enum {
	SEND_RETRY_MS = 1,
	/* After a goodbye, we forward for the minimum plus a round trip, up to the maximum. */
	MIN_LINGER_MS = 20,
	MAX_LINGER_MS = 500,
};

static struct alarm {
	struct daemon *daemon;
	struct event *timer;
} alarms[ALARM_COUNT];
static struct event *send_retry;
static uint64_t next_overflow_warning_at;

static uint64_t read_clock(void *context)
{
	return daemon_now(context);
}

static void set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	if (alarm == ALARM_PING || alarm == ALARM_CHECK)
		daemon_repeat_timer(context, alarms[alarm].timer, delay_ms);
	else
		start_timer(alarms[alarm].timer, delay_ms);
}

static void on_alarm(evutil_socket_t fd, short what, void *context)
{
	struct alarm *alarm = context;

	router_alarm(alarm->daemon->router, alarm - alarms);
}

static bool send_packet(void *context, uint16_t port, struct mac to, const uint8_t *packet,
			size_t size)
{
	struct daemon *daemon = context;

	if (mac_equal(to, BROADCAST_MAC))
		to = config_broadcast_mac(daemon->config, port);
	if (packet_is_update(packet[0]))
		mtu_probes_note_update(port, size);
	if (dataplane_send(daemon->dataplane, port, to, packet, size))
		return true;
	start_timer_unless_pending(send_retry, SEND_RETRY_MS);
	return false;
}

static void on_send_retry(evutil_socket_t fd, short what, void *context)
{
	router_send_queued(((struct daemon *)context)->router);
}

static void on_queue_overflow(void *context, uint16_t port, const uint8_t *packet, size_t size)
{
	struct daemon *daemon = context;

	dataplane_count_unsent(daemon->dataplane, port, packet, size);
	if (daemon_now(daemon) < next_overflow_warning_at)
		return;
	next_overflow_warning_at = daemon_now(daemon) + 60000;
	log_warning("port %s cannot keep up with the routing updates, and its queue is full; some "
		    "are dropped",
		    daemon->config->ports[port].name);
}

static void on_routes_changed(void *context)
{
	publication_schedule(context);
}

static void on_neighbor_changed(void *context, const struct neighbor *neighbor, bool alive)
{
	if (alive) {
		mtu_probes_note_neighbor(context, neighbor->port);
		log_info("neighbour %u is up on port %u, at cost %u", neighbor->id, neighbor->port,
			 neighbor->cost);
	} else {
		dataplane_fail_over(((struct daemon *)context)->dataplane, neighbor->port,
				    &neighbor->mac);
		log_info("neighbour %u is lost on port %u", neighbor->id, neighbor->port);
	}
	events_raise((struct daemon_event){
		.type = EVENT_NEIGHBOR, .neighbor = neighbor, .is_up = alive});
}

static void explain(void *context, const char *sentence)
{
	log_debug("%s", sentence);
}

enum drop_reason host_receive_packet(void *context, const struct received_packet *packet)
{
	struct daemon *daemon = context;
	const enum drop_reason verdict = router_receive_checked(daemon->router, packet);

	if (packet_answered_probe(packet))
		mtu_probes_take_answer(daemon, packet);
	events_raise(
		(struct daemon_event){.type = EVENT_PACKET, .packet = packet, .verdict = verdict});
	return verdict;
}

static void on_packets(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	dataplane_receive(daemon->dataplane, host_receive_packet, daemon);
	router_finish_burst(daemon->router);
}

void host_restart_routing(struct daemon *daemon)
{
	static const struct router_host host = {
		read_clock,	     set_alarm,		send_packet, on_routes_changed,
		on_neighbor_changed, on_queue_overflow, explain};
	const struct config *config = daemon->config;
	struct port_plan plans[MAX_PORTS];
	size_t count = 0;
	const struct neighbor *neighbors =
		daemon->router ? router_neighbors(daemon->router, &count) : NULL;

	for (size_t i = 0; i < count; i++)
		events_raise(
			(struct daemon_event){.type = EVENT_NEIGHBOR, .neighbor = &neighbors[i]});
	for (size_t i = 0; i < ALARM_COUNT; i++)
		event_del(alarms[i].timer);
	for (size_t port = 0; port < config->port_count; port++)
		plans[port] = config->ports[port].plan;
	if (daemon->router)
		log_debug("every neighbour and learned route is dropped because the routing "
			  "restarts");
	router_free(daemon->router);
	daemon->phase_ns = clock_ns(CLOCK_MONOTONIC);
	daemon->router = router_init(
		&(struct router_config){
			.id = config->id,
			.port_count = config->port_count,
			.protocol = config->protocol,
			.settings = config->settings,
			.ports = plans,
			.host_installs_tables = true,
			.seed = clock_ns(CLOCK_REALTIME),
			.earlier_life_ms = daemon_now(daemon),
			.first_sequence = ls_sequence_at(clock_ms(CLOCK_REALTIME)),
		},
		&host, daemon);
	router_explain(daemon->router, config->log_level == LEVEL_DEBUG);
	if (daemon->drain != IN_SERVICE)
		drain_begin(daemon);
	publication_schedule(daemon);
}

void host_start(struct daemon *daemon)
{
	for (struct alarm *alarm = alarms; alarm < alarms + ALARM_COUNT; alarm++)
		*alarm = (struct alarm){daemon, daemon_event_source(daemon, -1, on_alarm, alarm)};
	send_retry = daemon_event_source(daemon, -1, on_send_retry, daemon);
	daemon_event_source(daemon, dataplane_control_fd(daemon->dataplane), on_packets, daemon);
	host_restart_routing(daemon);
}

/* After a goodbye, the workers keep forwarding until the neighbours have had time to reroute. */
void host_stop(struct daemon *daemon)
{
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);
	unsigned linger_ms = 0;

	for (size_t i = 0; daemon->config->settings.extensions && i < count; i++)
		linger_ms = LARGER(linger_ms, MIN_LINGER_MS + (unsigned)neighbors[i].round_trip);
	const uint64_t until = daemon_now(daemon) + SMALLER(linger_ms, MAX_LINGER_MS);

	publication_publish(daemon);
	router_leave(daemon->router);
	for (; daemon_now(daemon) < until; usleep(1000 * SEND_RETRY_MS))
		router_send_queued(daemon->router);
	router_free(daemon->router);
}
