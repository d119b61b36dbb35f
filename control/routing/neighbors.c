#include "control/routing/neighbors.h"

#include <string.h>

/* A rise in round-trip time counts once this many PONGs in a row have shown it. */
enum { PONGS_FOR_SMALL_RISE = 3, PONGS_FOR_LARGE_RISE = 2 };

/* The position of the first neighbour on `port` or a later one. */
static size_t position_of(const struct router *router, uint16_t port)
{
	size_t low = 0, high = router->neighbor_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (router->neighbors[middle].port < port)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct neighbor *neighbor_on(const struct router *router, uint16_t port)
{
	size_t position = position_of(router, port);

	if (position == router->neighbor_count || router->neighbors[position].port != port)
		return NULL;
	return &router->neighbors[position];
}

const struct neighbor *neighbors_find(const struct router *router, uint16_t port, uint16_t id)
{
	const struct neighbor *neighbor = neighbor_on(router, port);

	return neighbor && neighbor->id == id ? neighbor : NULL;
}

static void report(struct router *router, const struct neighbor *neighbor, bool alive)
{
	router->routes_touched = true;
	if (router->host->neighbor_changed)
		router->host->neighbor_changed(router->context, neighbor, alive);
}

static void add(struct router *router, struct neighbor neighbor)
{
	size_t position = position_of(router, neighbor.port);

	router->neighbors = array_grow(router->neighbors, router->neighbor_count, sizeof(neighbor));
	memmove(&router->neighbors[position + 1], &router->neighbors[position],
		(router->neighbor_count++ - position) * sizeof(neighbor));
	router->neighbors[position] = neighbor;
	report(router, &neighbor, true);
	router->engine->neighbor_heard(router, &neighbor, 0);
}

static void lose(struct router *router, struct neighbor *neighbor)
{
	const struct neighbor lost = *neighbor;
	size_t position = neighbor - router->neighbors;

	memmove(neighbor, neighbor + 1, (--router->neighbor_count - position) * sizeof(lost));
	report(router, &lost, false);
	router->engine->neighbor_lost(router, &lost);
}

/*
 * Scheduling noise only ever adds to a round trip, so a lower sample is believed at once and a
 * higher one only when it lasts. A difference of 1 ms is the clock's own rounding.
 */
static void weigh_sample(struct neighbor *neighbor, uint16_t sample, uint32_t noise)
{
	int rise = sample - neighbor->cost;

	if (noise == 0 || rise < -1 || sample == 1) {
		neighbor->cost = sample;
	} else if (rise > 1) {
		if (neighbor->rise_count++ == 0 || sample < neighbor->lowest_rise)
			neighbor->lowest_rise = sample;
		bool is_small = neighbor->lowest_rise <= neighbor->cost + noise;

		if (neighbor->rise_count < (is_small ? PONGS_FOR_SMALL_RISE : PONGS_FOR_LARGE_RISE))
			return;
		neighbor->cost = neighbor->lowest_rise;
	}
	neighbor->rise_count = 0;
}

static void hear(struct router *router, uint16_t port, uint16_t id, struct mac mac, uint16_t cost)
{
	struct neighbor *neighbor = neighbor_on(router, port);

	if (!neighbor || neighbor->id != id) {
		if (neighbor)
			lose(router, neighbor);
		add(router, (struct neighbor){.id = id,
					      .port = port,
					      .cost = cost,
					      .mac = mac,
					      .heard_at = router->now});
		return;
	}
	uint16_t old_cost = neighbor->cost;

	if (!mac_equal(neighbor->mac, mac))
		router->routes_touched = true;
	neighbor->mac = mac;
	neighbor->heard_at = router->now;
	weigh_sample(neighbor, cost, router->config.settings.cost_noise);
	router->engine->neighbor_heard(router, neighbor, old_cost);
}

void neighbors_hear_wired(struct router *router, uint16_t port)
{
	struct port_plan plan = router_port_plan(router, port);

	if (!plan.wired)
		return;
	router->has_wired_ports = true;
	hear(router, port, plan.wired_to, BROADCAST_MAC, plan.cost);
}

void neighbors_ping(struct router *router)
{
	uint8_t ping[PING_SIZE];

	header_write(ping, (struct header){.type = PACKET_PING,
					   .size = PING_SIZE,
					   .source = router->config.id});
	put32(ping + HEADER_SIZE, (uint32_t)router->now);
	for (uint16_t port = 0; port < router->config.port_count; port++)
		router_send(router, port, BROADCAST_MAC, ping, sizeof(ping));
}

void neighbors_expire(struct router *router)
{
	for (size_t i = router->neighbor_count; i-- > 0;)
		if (router->now - router->neighbors[i].heard_at >
		    router->config.settings.neighbor_timeout)
			lose(router, &router->neighbors[i]);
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
	return NOT_DROPPED;
}

enum drop_reason neighbors_take_pong(struct router *router, uint16_t port, struct mac from,
				     const struct header *pong, const uint8_t *packet)
{
	/* Modulo 2^32, so a timestamp from the future looks like one from before boot. */
	uint32_t round_trip = (uint32_t)router->now - get32(packet + HEADER_SIZE);
	uint16_t fixed_cost = router_port_plan(router, port).cost;

	if (pong->source == router->config.id)
		return DROP_own_id;
	if (round_trip > router->now - router->booted_at || round_trip >= INFINITE_COST)
		return DROP_bad_timestamp;
	hear(router, port, pong->source, from, fixed_cost ? fixed_cost : LARGER(round_trip, 1));
	return NOT_DROPPED;
}
