/* Hands each event to the part that handles it. */
#include "control/routing/router.h"

#include <assert.h>
#include <stdlib.h>

#include "common/random.h"
#include "control/routing/drain.h"
#include "control/routing/neighbors/neighbors.h"
#include "control/routing/pacing.h"

static void begin_event(struct router *router)
{
	router->now = router->host->now(router->context);
	neighbors_begin_event(router);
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
	router->config.settings = *settings;
	router->engine->reconfigure(router, &old);
	neighbors_reconfigure(router, &old);
	if (router->penalty)
		drain_set_penalty(router);
	adopt_shorter_intervals(router, &old);
	pacing_finish_event(router);
}

void router_free(struct router *router)
{
	if (!router)
		return;
	router->engine->free(router);
	neighbors_free(router);
	free(router);
}

void router_alarm(struct router *router, enum router_alarm alarm)
{
	begin_event(router);
	switch (alarm) {
	case ALARM_PING:
		neighbors_ping_periodically(router);
		break;
	case ALARM_CHECK:
		neighbors_expire(router);
		router->engine->expire(router);
		break;
	case ALARM_UPDATE:
		pacing_advertise(router, UPDATE_FULL);
		break;
	case ALARM_TICK:
		router->tick_set = false;
		router->engine->tick(router);
		break;
	default:
		pacing_alarm(router, alarm);
	}
	pacing_finish_event(router);
	repeat(router, alarm);
}

void router_port_event(struct router *router, uint16_t port, enum port_event event)
{
	begin_event(router);
	if (event == PORT_ADDED)
		neighbors_add_port(router, port);
	else
		neighbors_take_port_event(router, port, event);
	pacing_finish_event(router);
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
	router_send(router, hop.port, neighbors_find(router, hop.port, hop.next_hop)->mac, packet,
		    header->size);
	return NOT_DROPPED;
}

static enum drop_reason dispatch(struct router *router, uint16_t port, struct mac from,
				 const struct header *header, uint8_t *packet)
{
	if (header->type == PACKET_DATA)
		return forward(router, port, header, packet);
	assert(port < router->config.port_count);
	if (router_port_plan(router, port).disabled)
		return DROP_port_disabled;
	if (router->has_wired_ports)
		neighbors_hear_wired(router, port);
	if (header->type == PACKET_PING)
		return neighbors_answer_ping(router, port, from, header, packet);
	if (header->type == PACKET_PONG)
		return neighbors_take_pong(router, port, from, header, packet);
	if (header->type > PACKET_LS)
		return sessions_receive(router, port, header, packet);
	if (header->type != router->engine->packet_type)
		return DROP_wrong_protocol;
	return router->engine->receive(router, port, from, header, packet);
}

enum drop_reason router_receive(struct router *router, uint16_t port, struct mac from,
				uint8_t *packet, size_t size)
{
	struct header header;
	enum drop_reason reason = header_read(packet, size, &header);

	if (reason != NOT_DROPPED)
		return reason;
	begin_event(router);
	reason = dispatch(router, port, from, &header, packet);
	pacing_finish_event(router);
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
	pacing_advertise(router, UPDATE_FULL);
	pacing_finish_event(router);
}

void router_drain(struct router *router, bool draining)
{
	begin_event(router);
	if (draining == (router->penalty != 0))
		return;
	router->draining_since = router->now;
	if (draining) {
		drain_set_penalty(router);
	} else {
		router->penalty = 0;
		router->engine->penalty_changed(router);
	}
	pacing_finish_event(router);
}

bool router_is_drained(struct router *router)
{
	begin_event(router);
	return router->penalty && drain_is_done(router);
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
