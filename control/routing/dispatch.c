/* Hands each event to the part that handles it. */
#include "control/routing/router.h"

#include <stdlib.h>

#include "common/random.h"
#include "control/routing/drain.h"
#include "control/routing/explain.h"
#include "control/routing/neighbors/neighbors.h"
#include "control/routing/pacing.h"
#include "control/routing/queue.h"

#define OWN_UPDATE_CAUSE "our delayed update was sent, and shortest paths replace the alternates"

static void begin_event(struct router *router)
{
	router->now = router->host->now(router->context);
	neighbors_begin_event(router);
}

static void finish_event(struct router *router)
{
	pacing_finish_event(router);
	explain_route_changes(router);
}

/* Makes room for the plans of `count` ports. */
static void grow_plans(struct router *router, size_t count)
{
	const size_t had = router->ports ? router->config.port_count : 0;

	count = LARGER(count, router->config.port_count);
	router->ports = must_resize(router->ports, count, sizeof(*router->ports));
	memset(router->ports + had, 0, (count - had) * sizeof(*router->ports));
}

/* Sets one of the three alarms that repeat. */
static void repeat(struct router *router, enum router_alarm alarm)
{
	const struct routing_settings *settings = settings_of(router);

	if (alarm == ALARM_PING) {
		router_set_alarm(router, alarm, settings->ping_interval);
	} else if (alarm == ALARM_CHECK) {
		router->check_due_at = router->now + settings->check_interval;
		router_set_alarm(router, alarm, settings->check_interval);
	} else if (alarm == ALARM_UPDATE) {
		router_set_alarm(router, alarm,
				 settings->update_interval + random_up_to(&router->config.seed,
									  settings->update_jitter));
	}
}

struct router *router_init(const struct router_config *config, const struct router_host *host,
			   void *context)
{
	struct router *router = must_calloc(1, sizeof(*router));

	router->config = *config;
	router->host = host;
	router->context = context;
	if (config->ports) {
		grow_plans(router, 0);
		memcpy(router->ports, config->ports, config->port_count * sizeof(*router->ports));
	}
	neighbors_init(router);
	router->engine = config->protocol == PROTOCOL_DV ? &dv_engine : &ls_engine;
	begin_event(router);
	router->booted_at = router->now;
	router->engine->init(router);
	for (uint16_t port = 0; config->ports && port < config->port_count; port++)
		neighbors_hear_wired(router, port);
	if (config->settings.ping_interval > 0) {
		neighbors_ping(router);
		repeat(router, ALARM_PING);
	}
	repeat(router, ALARM_CHECK);
	repeat(router, ALARM_UPDATE);
	return router;
}

/*
 * When an interval is shortened, the pending alarm is still set for the old one, but the new
 * timeouts apply at once. Neighbours and routes would expire before their next refresh. So restart
 * their timeouts, and PING or advertise now.
 */
static void adopt_shorter_intervals(struct router *router, const struct routing_settings *old)
{
	const struct routing_settings *settings = settings_of(router);

	if (settings->check_interval < old->check_interval)
		repeat(router, ALARM_CHECK);
	if (settings->ping_interval < old->ping_interval) {
		for (size_t i = 0; i < router->neighbor_count; i++)
			router->neighbors[i]->heard_at = router->now;
		neighbors_ping(router);
		repeat(router, ALARM_PING);
	}
	if (longest_update_gap(settings) < longest_update_gap(old)) {
		for (size_t i = 0; i < router->neighbor_count; i++)
			router->engine->restart_timeouts(router, router->neighbors[i]);
		pacing_advertise(router, UPDATE_FULL);
		repeat(router, ALARM_UPDATE);
	}
}

void router_configure(struct router *router, const struct routing_settings *settings)
{
	const struct routing_settings old = router->config.settings;

	begin_event(router);
	EXPLAIN_CAUSE(router, "the settings changed");
	router->config.settings = *settings;
	router->engine->reconfigure(router, &old);
	neighbors_reconfigure(router, &old);
	if (router->penalty)
		drain_set_penalty(router);
	adopt_shorter_intervals(router, &old);
	finish_event(router);
}

void router_free(struct router *router)
{
	if (!router)
		return;
	router->engine->free(router);
	neighbors_free(router);
	queue_free(router);
	router_explain(router, false);
	free(router->ports);
	free(router);
}

void router_alarm(struct router *router, enum router_alarm alarm)
{
	begin_event(router);
	EXPLAIN_CAUSE(router, OWN_UPDATE_CAUSE);
	switch (alarm) {
	case ALARM_PING:
		neighbors_ping_periodically(router);
		break;
	case ALARM_CHECK:
		neighbors_expire(router);
		EXPLAIN_CAUSE(router, "route-timeout passed without an update");
		router->engine->expire(router);
		break;
	case ALARM_UPDATE:
		pacing_advertise(router, UPDATE_FULL);
		break;
	case ALARM_TICK:
		router->tick_set = false;
		EXPLAIN_CAUSE(router, "its hold-down ended");
		router->engine->tick(router);
		break;
	default:
		pacing_alarm(router, alarm);
	}
	finish_event(router);
	repeat(router, alarm);
}

void router_add_port(struct router *router, uint16_t port, struct port_plan plan)
{
	grow_plans(router, port + 1);
	router->ports[port] = plan;
	neighbors_add_port(router, port);
}

void router_configure_port(struct router *router, uint16_t port, struct port_plan plan)
{
	begin_event(router);
	grow_plans(router, 0);
	router->ports[port] = plan;
	neighbors_configure_port(router, port);
	finish_event(router);
}

void router_port_event(struct router *router, uint16_t port, enum port_event event)
{
	begin_event(router);
	neighbors_take_port_event(router, port, event);
	finish_event(router);
}

void router_table_installed(struct router *router)
{
	router->routes_touched = router->host_table_is_old = false;
	queue_note_table(router);
	router_send_queued(router);
}

void router_send_queued(struct router *router)
{
	begin_event(router);
	queue_flush(router);
	sessions_send_changes(router);
}

bool router_probe_mtu(struct router *router, const struct neighbor *neighbor, uint16_t mtu)
{
	router->now = router->host->now(router->context);
	return neighbors_probe_mtu(router, neighbor, mtu);
}

bool router_is_overflowing(const struct router *router)
{
	return router->overflowing;
}

uint64_t router_id_conflicts(const struct router *router)
{
	return router->id_conflicts;
}

static enum drop_reason forward(struct router *router, uint16_t port, const struct header *header,
				uint8_t *packet)
{
	struct route route;

	if (header->destination == router->config.id)
		return NOT_DROPPED;
	const bool has_route = router_lookup(router, header->destination, &route);
	const unsigned hop_limit = port == LOCAL_PORT ? 0 : settings_of(router)->hop_limit;
	const enum drop_reason reason =
		forwarding_verdict(packet, has_route ? MAX_PACKET_SIZE : 0, hop_limit);

	if (reason != NOT_DROPPED)
		return reason;
	hop_count_add(packet, hop_limit);
	struct hop hop = {route.next_hop, route.port};

	if (settings_of(router)->max_paths > 1) {
		const struct paths paths = router_paths(router, &route);

		hop = paths.hops[flow_path(header->source, header->destination,
					   flow_salt(router->config.id), paths.count)];
	}
	queue_send(router, hop.port, neighbors_find(router, hop.port, hop.next_hop)->mac, packet,
		   header->size);
	return NOT_DROPPED;
}

static enum drop_reason dispatch(struct router *router, const struct received_packet *packet)
{
	const enum packet_type type = packet->header.type;

	if (type == PACKET_DATA)
		return forward(router, packet->port, &packet->header, packet->bytes);
	assert(packet->port < router->config.port_count);
	if (router_port_plan(router, packet->port).disabled)
		return DROP_port_disabled;
	if (router->has_wired_ports)
		neighbors_hear_wired(router, packet->port);
	if (packet_is_extension(type) && !settings_of(router)->extensions)
		return DROP_unknown_type;
	if (packet_is_update(type) && packet_family(type) != router->engine->packet_type)
		return DROP_wrong_protocol;
	if (type == PACKET_PING)
		return neighbors_answer_ping(router, packet);
	if (type == PACKET_PONG)
		return neighbors_take_pong(router, packet);
	EXPLAIN_CAUSE(router, "an update from router %u came on port %u", packet->header.source,
		      packet->port);
	return packet_is_extension(type) ? sessions_receive(router, packet)
					 : router->engine->receive(router, packet);
}

enum drop_reason router_receive_checked(struct router *router, const struct received_packet *packet)
{
	begin_event(router);
	const enum drop_reason reason = dispatch(router, packet);

	finish_event(router);
	return reason;
}

/*
 * A busy router takes many updates in a burst and passes them on in one packet, so a flood costs
 * less the further behind the router is.
 */
void router_finish_burst(struct router *router)
{
	if (router->flood_due)
		sessions_release_changes(router);
	router->flood_due = false;
}

enum drop_reason router_receive(struct router *router, uint16_t port, struct mac from,
				uint8_t *packet, size_t size)
{
	struct received_packet received = {.bytes = packet, .port = port, .from = from};
	enum drop_reason reason = header_read(packet, size, &received.header);

	if (reason == NOT_DROPPED)
		reason = router_receive_checked(router, &received);
	router_finish_burst(router);
	return reason;
}

void router_ping(struct router *router)
{
	begin_event(router);
	neighbors_ping(router);
}

void router_announce(struct router *router)
{
	begin_event(router);
	EXPLAIN_CAUSE(router, OWN_UPDATE_CAUSE);
	pacing_advertise(router, UPDATE_FULL);
	finish_event(router);
}

void router_drain(struct router *router, bool draining)
{
	begin_event(router);
	if (draining == (router->penalty != 0))
		return;
	router->draining_since = router->now;
	router->drain_version = 0;
	if (draining) {
		drain_set_penalty(router);
	} else {
		router->penalty = 0;
		router->engine->penalty_changed(router);
	}
	finish_event(router);
}

enum drain_progress router_drain_progress(struct router *router)
{
	begin_event(router);
	return router->penalty ? drain_progress(router) : DRAIN_UNDER_WAY;
}

void router_leave(struct router *router)
{
	begin_event(router);
	if (!settings_of(router)->extensions)
		return;
	sessions_say_goodbye(router);
	/* Plain neighbours do not understand GOODBYE, so withdraw our routes from them instead. */
	router->penalty = INFINITE_COST;
	router->engine->advertise(router, UPDATE_FULL);
}

static void settle(struct router *router)
{
	if (router->engine->settle)
		router->engine->settle(router);
}

bool router_is_only_path(struct router *router)
{
	settle(router);
	return router->engine->is_only_path(router);
}

uint64_t router_table_version(struct router *router)
{
	settle(router);
	return router->table_version;
}

bool router_lookup(struct router *router, uint16_t destination, struct route *route)
{
	settle(router);
	return router->engine->lookup(router, destination, route);
}

struct paths router_paths(struct router *router, const struct route *route)
{
	struct paths paths = {.hops = {{route->next_hop, route->port}}, .count = 1};

	settle(router);
	if (router_keeps_other_paths(router))
		router->engine->add_paths(router, route, &paths);
	return paths;
}

enum alternates_progress router_find_alternates(struct router *router)
{
	if (!router->engine->find_alternates || !settings_of(router)->alternates)
		return ALTERNATES_CURRENT;
	settle(router);
	return router->engine->find_alternates(router);
}

static int by_destination(const void *a, const void *b)
{
	return ((const struct route *)a)->destination - ((const struct route *)b)->destination;
}

struct route *router_routes_unsorted(struct router *router, size_t *count)
{
	settle(router);
	return router->engine->routes(router, count);
}

struct route *router_routes(struct router *router, size_t *count)
{
	struct route *routes = router_routes_unsorted(router, count);

	qsort(routes, *count, sizeof(*routes), by_destination);
	return routes;
}
