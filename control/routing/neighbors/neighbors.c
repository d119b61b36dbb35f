#include "control/routing/neighbors/neighbors.h"

#include <stdlib.h>
#include <string.h>

#include "control/routing/neighbors/overrun.h"

/* The position of the first neighbour that is not before this port and id. */
static size_t position_of(const struct router *router, uint16_t port, uint16_t id)
{
	size_t low = 0, high = router->neighbor_count;

	while (low < high) {
		size_t middle = (low + high) / 2;
		const struct neighbor *neighbor = router->neighbors[middle];

		if (neighbor->port < port || (neighbor->port == port && neighbor->id < id))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* The neighbour at a position, if it is on this port. */
static struct neighbor *on_port(const struct router *router, size_t position, uint16_t port)
{
	if (position == router->neighbor_count || router->neighbors[position]->port != port)
		return NULL;
	return router->neighbors[position];
}

struct neighbor *neighbors_find(const struct router *router, uint16_t port, uint16_t id)
{
	struct neighbor *neighbor = on_port(router, position_of(router, port, id), port);

	return neighbor && neighbor->id == id ? neighbor : NULL;
}

const struct neighbor *router_neighbors(const struct router *router, size_t *count)
{
	struct neighbor_listing *listing = router->listing;

	*count = router->neighbor_count;
	if (!listing->is_current)
		listing->copies = must_resize(listing->copies, *count, sizeof(*listing->copies));
	for (size_t i = 0; !listing->is_current && i < *count; i++)
		listing->copies[i] = *router->neighbors[i];
	listing->is_current = true;
	return listing->copies;
}

const struct neighbor *router_next_hop(const struct router *router, const struct route *route)
{
	size_t count;

	if (!neighbors_find(router, route->port, route->next_hop))
		return NULL;
	return router_neighbors(router, &count) + position_of(router, route->port, route->next_hop);
}

static void report(struct router *router, const struct neighbor *neighbor, bool alive)
{
	router->routes_touched = true;
	if (router->host->neighbor_changed)
		router->host->neighbor_changed(router->context, neighbor, alive);
}

static void add(struct router *router, struct neighbor neighbor)
{
	size_t position = position_of(router, neighbor.port, neighbor.id);
	const struct short_life *last = &router->last_short_life;

	if (last->heard_at && last->port == neighbor.port && last->id == neighbor.id &&
	    router->now - last->heard_at < settings_of(router)->route_timeout)
		link_note_silence(&neighbor.link, settings_of(router),
				  router->now - last->heard_at);
	router->neighbors =
		array_grow(router->neighbors, router->neighbor_count, sizeof(*router->neighbors));
	memmove(&router->neighbors[position + 1], &router->neighbors[position],
		(router->neighbor_count++ - position) * sizeof(*router->neighbors));
	router->neighbors[position] = must_calloc(1, sizeof(neighbor));
	*router->neighbors[position] = neighbor;
	report(router, &neighbor, true);
	router->engine->neighbor_heard(router, router->neighbors[position], 0);
}

static void free_neighbor(struct neighbor *neighbor)
{
	free(neighbor->last_update);
	free(neighbor);
}

static void lose(struct router *router, struct neighbor *neighbor)
{
	const size_t position = position_of(router, neighbor->port, neighbor->id);

	memmove(&router->neighbors[position], &router->neighbors[position + 1],
		(--router->neighbor_count - position) * sizeof(*router->neighbors));
	report(router, neighbor, false);
	router->engine->neighbor_lost(router, neighbor);
	free_neighbor(neighbor);
}

static void lose_all_on(struct router *router, uint16_t port)
{
	for (struct neighbor *neighbor;
	     (neighbor = on_port(router, position_of(router, port, 0), port));)
		lose(router, neighbor);
}

uint16_t router_fixed_cost(const struct router *router, uint16_t port)
{
	uint16_t cost = router_port_plan(router, port).cost;

	return cost ? cost : settings_of(router)->count_hops;
}

static void send_ping(struct router *router, uint16_t port, struct mac to)
{
	uint8_t ping[PING_SIZE];

	header_write(ping, (struct header){.type = PACKET_PING,
					   .size = PING_SIZE,
					   .source = router->config.id});
	put32(ping + HEADER_SIZE, (uint32_t)router->now);
	router_send(router, port, to, ping, sizeof(ping));
}

/* On a shared port, a broadcast would have every other neighbour answer too. */
static void ping_neighbor(struct router *router, const struct neighbor *neighbor)
{
	const bool shared = router_port_plan(router, neighbor->port).shared;

	send_ping(router, neighbor->port, shared ? neighbor->mac : BROADCAST_MAC);
}

/* Nothing acknowledges an update, so on a link that has lost PINGs each PONG is a cue to repeat. */
static void repeat_recent_updates(struct router *router, struct neighbor *to,
				  uint64_t last_heard_at)
{
	const struct routing_settings *settings = settings_of(router);
	const uint64_t since = last_heard_at - SMALLER(last_heard_at, settings->repeat_updates);

	if (settings->repeat_updates && settings->triggered_updates && link_is_lossy(&to->link) &&
	    router->updated_at >= since &&
	    router->now - last_heard_at > settings->ping_interval / 2)
		router->engine->repeat(router, to, since);
}

static void refresh(struct router *router, struct neighbor *neighbor, struct mac mac,
		    uint16_t round_trip)
{
	const uint16_t old_cost = neighbor->cost, fixed = router_fixed_cost(router, neighbor->port);
	const uint64_t last_heard_at = neighbor->heard_at;

	if (!mac_equal(neighbor->mac, mac))
		router->routes_touched = true;
	if (overrun_neighbor_grace(router, neighbor) == 0) /* or the loss may have been our own */
		link_note_silence(&neighbor->link, settings_of(router),
				  router->now - last_heard_at);
	neighbor->mac = mac;
	neighbor->heard_at = router->now;
	neighbor->cost =
		link_weigh(&neighbor->link, settings_of(router), old_cost, round_trip, router->now);
	if (fixed)
		neighbor->cost = fixed;
	else if (neighbor->link.wants_ping)
		ping_neighbor(router, neighbor);
	router->engine->neighbor_heard(router, neighbor, old_cost);
	repeat_recent_updates(router, neighbor, last_heard_at);
}

static enum drop_reason hear(struct router *router, uint16_t port, uint16_t id, struct mac mac,
			     uint16_t round_trip)
{
	struct neighbor *neighbor = neighbors_find(router, port, id);
	const uint16_t fixed = router_fixed_cost(router, port);

	if (neighbor) {
		refresh(router, neighbor, mac, round_trip);
		return NOT_DROPPED;
	}
	if (!router_port_plan(router, port).shared)
		lose_all_on(router, port);
	else if (router->neighbor_count >= MAX_SHARED_NEIGHBORS)
		return DROP_table_full;
	add(router, (struct neighbor){.id = id,
				      .port = port,
				      .cost = fixed ? fixed : round_trip,
				      .mac = mac,
				      .heard_at = router->now,
				      .link.round_trip = round_trip});
	return NOT_DROPPED;
}

void neighbors_hear_wired(struct router *router, uint16_t port)
{
	struct port_plan plan = router_port_plan(router, port);

	if (!plan.wired)
		return;
	router->has_wired_ports = true;
	hear(router, port, plan.wired_to, BROADCAST_MAC, 1);
}

void neighbors_ping_port(struct router *router, uint16_t port)
{
	if (!router_port_plan(router, port).disabled)
		send_ping(router, port, BROADCAST_MAC);
}

void neighbors_ping(struct router *router)
{
	for (uint16_t port = 0; port < router->config.port_count; port++)
		neighbors_ping_port(router, port);
	router->probes_left = router->config.port_count;
	router->has_new_carrier = false;
}

void neighbors_expire(struct router *router)
{
	/* While this router itself stood still, it sent no PINGs; that is no neighbour's fault. */
	const uint64_t stall =
		router->now > router->check_due_at + settings_of(router)->check_interval
			? router->now - router->check_due_at
			: 0;

	for (size_t i = router->neighbor_count; i-- > 0;) {
		struct neighbor *neighbor = router->neighbors[i];

		neighbor->heard_at = SMALLER(neighbor->heard_at + stall, router->now);
		if (router->now - neighbor->heard_at >
		    link_timeout(&neighbor->link, settings_of(router)) +
			    overrun_neighbor_grace(router, neighbor)) {
			if (neighbor->link.pongs < PONGS_OF_A_SOUND_LINK)
				router->last_short_life = (struct short_life){
					neighbor->port, neighbor->id, neighbor->heard_at};
			lose(router, neighbor);
		}
	}
}

void neighbors_free(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		free_neighbor(router->neighbors[i]);
	free(router->neighbors);
	free(router->listing->copies);
	free(router->listing);
}

enum drop_reason neighbors_answer_ping(struct router *router, uint16_t port, struct mac from,
				       const struct header *ping, uint8_t *packet)
{
	if (ping->source == router->config.id)
		return DROP_own_id;
	header_write(packet, (struct header){.type = PACKET_PONG,
					     .size = ping->size,
					     .source = router->config.id,
					     .destination = ping->source});
	router_send(router, port, from, packet, ping->size);
	/*
	 * The far end may have seen carrier later than we did, and so been unable to answer our
	 * PING. The limit keeps two routers whose PONGs are lost from probing each other for ever.
	 */
	if ((settings_of(router)->greet_neighbors || router->has_new_carrier) &&
	    router->probes_left > 0 && !neighbors_find(router, port, ping->source)) {
		router->probes_left--;
		neighbors_ping_port(router, port);
	}
	return NOT_DROPPED;
}

enum drop_reason neighbors_take_pong(struct router *router, uint16_t port, struct mac from,
				     const struct header *pong, const uint8_t *packet)
{
	/* Modulo 2^32, so a timestamp from the future looks like one from before boot. */
	uint32_t round_trip = (uint32_t)router->now - get32(packet + HEADER_SIZE);

	if (pong->source == router->config.id)
		return DROP_own_id;
	if (round_trip > router->now - router->booted_at + router->config.earlier_life_ms ||
	    round_trip >= INFINITE_COST)
		return DROP_bad_timestamp;
	return hear(router, port, pong->source, from, LARGER(round_trip, 1));
}

static void replan(struct router *router, struct neighbor *neighbor)
{
	const uint16_t old_cost = neighbor->cost, fixed = router_fixed_cost(router, neighbor->port);

	neighbor->cost = fixed ? fixed : neighbor->link.round_trip;
	router->engine->neighbor_heard(router, neighbor, old_cost);
}

void neighbors_take_port_news(struct router *router, uint16_t port, enum port_news news)
{
	const bool watching = settings_of(router)->watch_carrier;
	struct neighbor *neighbor = on_port(router, position_of(router, port, 0), port);
	/* A NIC's link takes seconds to come up, by when the first PING has been dropped. */
	const bool seeks_neighbor = news == PORT_CARRIER_UP && (watching || !neighbor);
	bool wants_ping = news == PORT_REPLANNED || seeks_neighbor;

	router->has_new_carrier |= seeks_neighbor;
	if (news == PORT_OVERRUN)
		overrun_note(router, port);
	if (router_port_plan(router, port).disabled || (news == PORT_CARRIER_DOWN && watching))
		lose_all_on(router, port);
	for (size_t i = position_of(router, port, 0); (neighbor = on_port(router, i, port)); i++) {
		uint64_t due_at = neighbor->heard_at + settings_of(router)->ping_interval;

		wants_ping |= (news == PORT_CROWDED || news == PORT_OVERRUN) &&
			      router->now > due_at + neighbor->link.round_trip;
		if (news == PORT_REPLANNED)
			replan(router, neighbor);
	}
	if (wants_ping)
		neighbors_ping_port(router, port);
}
