/* Hands each event to the part that handles it, and sends the one update that it may cause. */
#include "control/routing/router.h"

#include <assert.h>
#include <stdlib.h>

#include "control/routing/core.h"
#include "control/routing/neighbors.h"

/* A router that has been quiet may spend this much of its update budget at once. */
enum { BUDGET_BURST_US = 2000000 };

static void set_alarm(struct router *router, enum router_alarm alarm, uint32_t delay_ms)
{
	router->host->set_alarm(router->context, alarm, delay_ms);
}

/*
 * Each update can cause one at every neighbour, so a count to infinity would multiply them without
 * bound. The budget is in bytes: small networks never meet it, and large ones meet it early.
 */
static void send_triggered_update(struct router *router)
{
	uint64_t now_us = router->now * 1000;
	uint64_t spent_until = LARGER(router->budget_spent_until_us, now_us);
	uint64_t bytes_before = router->bytes_sent;

	if (spent_until > now_us + BUDGET_BURST_US) {
		router->update_merged = true;
		set_alarm(router, ALARM_MERGED_UPDATE,
			  (spent_until - now_us - BUDGET_BURST_US + 999) / 1000);
		return;
	}
	router->engine->advertise(router);
	router->budget_spent_until_us = spent_until + (router->bytes_sent - bytes_before) * 1000 /
							      router->config.settings.update_budget;
}

static void begin_event(struct router *router)
{
	router->now = router->host->now(router->context);
	router->update_due = router->routes_touched = false;
}

static void end_event(struct router *router)
{
	if (router->update_due && !router->update_merged &&
	    router->config.settings.triggered_updates)
		send_triggered_update(router);
	if (router->routes_touched)
		router->host->routes_changed(router->context);
}

struct router *router_init(const struct router_config *config, const struct router_host *host,
			   void *context)
{
	struct router *router = must_calloc(1, sizeof(*router));

	router->config = *config;
	router->host = host;
	router->context = context;
	router->engine = config->protocol == PROTOCOL_DV ? &dv_engine : &ls_engine;
	begin_event(router);
	router->booted_at = router->now;
	router->engine->init(router);
	for (uint16_t port = 0; config->ports && port < config->port_count; port++)
		neighbors_hear_wired(router, port);
	if (config->settings.ping_interval > 0) {
		neighbors_ping(router);
		set_alarm(router, ALARM_PING, config->settings.ping_interval);
	}
	set_alarm(router, ALARM_CHECK, config->settings.check_interval);
	set_alarm(router, ALARM_UPDATE, config->settings.update_interval);
	return router;
}

void router_configure(struct router *router, const struct routing_settings *settings)
{
	router->config.settings = *settings;
}

void router_free(struct router *router)
{
	if (!router)
		return;
	router->engine->free(router);
	free(router->neighbors);
	free(router);
}

void router_alarm(struct router *router, enum router_alarm alarm)
{
	const struct routing_settings *settings = &router->config.settings;
	uint32_t again = 0;

	begin_event(router);
	switch (alarm) {
	case ALARM_PING:
		neighbors_ping(router);
		again = settings->ping_interval;
		break;
	case ALARM_CHECK:
		neighbors_expire(router);
		router->engine->expire(router);
		again = settings->check_interval;
		break;
	case ALARM_UPDATE:
		router->engine->advertise(router);
		again = settings->update_interval;
		break;
	default:
		router->update_merged = false;
		router->update_due = true;
	}
	end_event(router);
	if (again)
		set_alarm(router, alarm, again);
}

static enum drop_reason forward(struct router *router, uint16_t port, const struct header *header,
				uint8_t *packet)
{
	struct route route;

	if (header->destination == router->config.id)
		return NOT_DROPPED;
	if (!router_lookup(router, header->destination, &route))
		return DROP_no_route;
	if (port != LOCAL_PORT && !router_count_hop(router, packet))
		return DROP_hop_limit;
	router_send(router, route.port, router_next_hop(router, &route)->mac, packet, header->size);
	return NOT_DROPPED;
}

static enum drop_reason dispatch(struct router *router, uint16_t port, struct mac from,
				 const struct header *header, uint8_t *packet)
{
	if (header->type == PACKET_DATA)
		return forward(router, port, header, packet);
	assert(port < router->config.port_count);
	if (router->has_wired_ports)
		neighbors_hear_wired(router, port);
	if (header->type == PACKET_PING)
		return neighbors_answer_ping(router, port, from, header, packet);
	if (header->type == PACKET_PONG)
		return neighbors_take_pong(router, port, from, header, packet);
	if (header->type != router->engine->packet_type)
		return DROP_wrong_protocol;
	return router->engine->receive(router, port, header, packet);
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
	end_event(router);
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
	router->engine->advertise(router);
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

const struct neighbor *router_neighbors(const struct router *router, size_t *count)
{
	*count = router->neighbor_count;
	return router->neighbors;
}

const struct neighbor *router_next_hop(const struct router *router, const struct route *route)
{
	return neighbors_find(router, route->port, route->next_hop);
}

static int by_destination(const void *a, const void *b)
{
	return ((const struct route *)a)->destination - ((const struct route *)b)->destination;
}

struct route *router_routes(struct router *router, size_t *count)
{
	settle(router);
	struct route *routes = router->engine->routes(router, count);

	qsort(routes, *count, sizeof(*routes), by_destination);
	return routes;
}
