/* The list of neighbours: who joins it, at what cost, and who leaves. */
#include <stdlib.h>

#include "control/routing/explain.h"
#include "control/routing/neighbors/state.h"
#include "control/routing/queue.h"

/* The position of the first neighbour that is not before this port and id. */
static size_t position_of(const struct router *router, uint16_t port, uint32_t id)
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

struct neighbor *neighbors_on_port(const struct router *router, uint16_t port,
				   const struct neighbor *after)
{
	return on_port(router, position_of(router, port, after ? after->id + 1 : 0), port);
}

size_t neighbors_count_extended(const struct router *router)
{
	return router->neighbor_state->extended_count;
}

const struct neighbor *router_neighbors(const struct router *router, size_t *count)
{
	struct neighbor_state *state = router->neighbor_state;

	*count = router->neighbor_count;
	if (!state->listing_is_current)
		state->listing = must_resize(state->listing, *count, sizeof(*state->listing));
	for (size_t i = 0; !state->listing_is_current && i < *count; i++)
		state->listing[i] = *router->neighbors[i];
	state->listing_is_current = true;
	return state->listing;
}

size_t router_neighbor_index(const struct router *router, struct hop hop)
{
	INVARIANT(neighbors_find(router, hop.port, hop.next_hop));
	return position_of(router, hop.port, hop.next_hop);
}

uint16_t router_fixed_cost(const struct router *router, uint16_t port)
{
	uint16_t cost = router_port_plan(router, port).cost;

	return cost ? cost : settings_of(router)->count_hops;
}

static void report(struct router *router, const struct neighbor *neighbor, bool alive)
{
	router->routes_touched = true;
	if (router->host->neighbor_changed)
		router->host->neighbor_changed(router->context, neighbor, alive);
}

static void set_extended(struct router *router, struct neighbor *neighbor, bool is_extended)
{
	router->neighbor_state->extended_count += is_extended - neighbor->is_extended;
	neighbor->is_extended = is_extended;
	if (is_extended)
		session_start(router, neighbor);
}

static void add(struct router *router, struct pong pong)
{
	const size_t position = position_of(router, pong.port, pong.id);
	const uint16_t fixed = router_fixed_cost(router, pong.port);
	struct port_record *port = &router->neighbor_state->ports[pong.port];
	struct neighbor_record *record =
		must_calloc(1, sizeof(*record) + router->engine->neighbor_state_size);

	EXPLAIN_CHANGE(router, "neighbour %u on port %u is up: it answered a PING in %u ms",
		       pong.id, pong.port, pong.round_trip);
	record->neighbor = (struct neighbor){.id = pong.id,
					     .port = pong.port,
					     .cost = fixed ? fixed : pong.round_trip,
					     .round_trip = pong.round_trip,
					     .mac = pong.mac,
					     .heard_at = router->now,
					     .engine_state = record + 1};
	record->cost.estimate.mean = pong.round_trip;
	record->cost_held_since = router->now;
	if (port->has_lost_one && port->lost_id == pong.id) {
		record->detection = port->lost_detection;
		detection_note_pong(&record->detection, true);
		port->has_lost_one = false;
	}
	router->neighbors =
		array_grow(router->neighbors, router->neighbor_count, sizeof(*router->neighbors));
	memmove(&router->neighbors[position + 1], &router->neighbors[position],
		(router->neighbor_count++ - position) * sizeof(*router->neighbors));
	router->neighbors[position] = &record->neighbor;
	set_extended(router, &record->neighbor, pong.is_extended);
	report(router, &record->neighbor, true);
	router->engine->neighbor_heard(router, &record->neighbor, 0);
}

void neighbors_lose(struct router *router, struct neighbor *neighbor, const char *reason)
{
	const size_t position = position_of(router, neighbor->port, neighbor->id);

	INVARIANT(router->neighbors[position] == neighbor);
	INVARIANT(router->neighbor_state->extended_count >= neighbor->is_extended);
	EXPLAIN_CHANGE(router, "neighbour %u on port %u is lost: %s", neighbor->id, neighbor->port,
		       reason);
	memmove(&router->neighbors[position], &router->neighbors[position + 1],
		(--router->neighbor_count - position) * sizeof(*router->neighbors));
	router->neighbor_state->extended_count -= neighbor->is_extended;
	report(router, neighbor, false);
	router->engine->neighbor_lost(router, neighbor);
	free(record_of(neighbor));
}

static void lose_all_on(struct router *router, uint16_t port, const char *reason)
{
	for (struct neighbor *neighbor; (neighbor = neighbors_on_port(router, port, NULL));)
		neighbors_lose(router, neighbor, reason);
	queue_clear_port(router, port);
}

/*
 * A plain neighbour acknowledges nothing, so on a lossy link we repeat recent updates after each
 * PONG.
 */
static void repeat_recent_updates(struct router *router, struct neighbor *to,
				  uint64_t last_heard_at)
{
	const struct routing_settings *settings = settings_of(router);
	const uint64_t since = last_heard_at - SMALLER(last_heard_at, settings->repeat_updates);

	if (!to->is_extended && settings->repeat_updates && settings->triggered_updates &&
	    detection_has_seen_loss(&record_of(to)->detection) && router->updated_at >= since &&
	    router->now - last_heard_at > settings->ping_interval / 2)
		router->engine->repeat(router, to, since);
}

static bool is_late(const struct router *router, const struct neighbor *neighbor)
{
	const struct routing_settings *settings = settings_of(router);

	return router->now - neighbor->heard_at >=
	       detection_late_after(settings) +
		       (record_of(neighbor)->has_skipped_ping ? settings->ping_interval : 0);
}

static void set_cost(struct router *router, struct neighbor *neighbor, uint16_t cost)
{
	const uint16_t old_cost = neighbor->cost;

	if (cost != old_cost)
		EXPLAIN_CHANGE(router, "neighbour %u on port %u now costs %u, not %u: %s",
			       neighbor->id, neighbor->port, cost, old_cost,
			       router_fixed_cost(router, neighbor->port)
				       ? "the settings fix that cost"
				       : "that is its round trip");
	else
		EXPLAIN_CAUSE(router, "neighbour %u on port %u answered a PING", neighbor->id,
			      neighbor->port);
	neighbor->cost = cost;
	router->engine->neighbor_heard(router, neighbor, old_cost);
}

static void change_form(struct router *router, struct neighbor *neighbor, bool is_extended)
{
	EXPLAIN_CHANGE(router, "neighbour %u on port %u is now %s", neighbor->id, neighbor->port,
		       is_extended ? "extended: both ends use the extensions"
				   : "plain: one end does not use the extensions");
	set_extended(router, neighbor, is_extended);
	router->engine->neighbor_restarted(router, neighbor);
}

/*
 * While routes change, the routers' own work lengthens round trips. If that raised costs, it would
 * change more routes, and a busy machine would never settle.
 */
static bool may_be_slowed_by_routing(const struct router *router, const struct neighbor *neighbor)
{
	const struct routing_settings *settings = settings_of(router);

	return settings->cost_noise && settings->cost_window &&
	       neighbor->round_trip > neighbor->cost &&
	       router->now < router->pacing.next_notice_at + settings->check_interval;
}

static void refresh(struct router *router, struct neighbor *neighbor, struct pong pong)
{
	struct neighbor_record *record = record_of(neighbor);
	const uint16_t fixed = router_fixed_cost(router, neighbor->port);
	const uint64_t last_heard_at = neighbor->heard_at;
	uint16_t cost = fixed ? fixed : neighbor->cost;

	if (!mac_equal(neighbor->mac, pong.mac))
		router->routes_touched = true;
	/* The estimate ignores back-to-back PONGs, and times when our own port drops input. */
	if (router->now - last_heard_at >= settings_of(router)->ping_interval / 2 &&
	    overrun_neighbor_grace(router, neighbor) == 0)
		detection_note_pong(&record->detection, is_late(router, neighbor));
	neighbor->mac = pong.mac;
	neighbor->heard_at = router->now;
	record->has_skipped_ping = false;
	neighbor->round_trip = pong.round_trip;
	if (neighbor->is_extended != pong.is_extended)
		change_form(router, neighbor, pong.is_extended);
	if (!fixed && !may_be_slowed_by_routing(router, neighbor) &&
	    link_cost_add_sample(&record->cost, settings_of(router), pong.round_trip, router->now,
				 &cost))
		ping_neighbor(router, neighbor);
	if (cost != neighbor->cost || record->cost.rise.pongs > 0)
		record->cost_held_since = router->now;
	set_cost(router, neighbor, cost);
	repeat_recent_updates(router, neighbor, last_heard_at);
}

enum drop_reason neighbors_hear(struct router *router, struct pong pong)
{
	struct neighbor *neighbor = neighbors_find(router, pong.port, pong.id);

	if (neighbor) {
		refresh(router, neighbor, pong);
		return NOT_DROPPED;
	}
	if (!router_port_plan(router, pong.port).shared)
		lose_all_on(router, pong.port, "another router answers on that port");
	else if (router->neighbor_count >= MAX_SHARED_NEIGHBORS)
		return DROP_table_full;
	add(router, pong);
	return NOT_DROPPED;
}

void neighbors_hear_wired(struct router *router, uint16_t port)
{
	struct port_plan plan = router_port_plan(router, port);

	if (!plan.wired)
		return;
	router->has_wired_ports = true;
	neighbors_hear(router, (struct pong){port, plan.wired_to, BROADCAST_MAC, 1, false});
}

/* On a clean link, the next periodic PING gets an acknowledgement in time, unless we drain. */
static bool needs_extra_ping(const struct router *router, const struct neighbor *neighbor)
{
	const bool is_pressing =
		router->penalty || detection_has_seen_loss(&record_of(neighbor)->detection);

	return neighbor->is_extended && (is_late(router, neighbor) ||
					 (is_pressing && !session_is_up_to_date(router, neighbor)));
}

static bool has_timed_out(const struct router *router, const struct neighbor *neighbor)
{
	const uint64_t silence = router->now - neighbor->heard_at;

	return silence > settings_of(router)->neighbor_timeout &&
	       silence > (uint64_t)detection_timeout(&record_of(neighbor)->detection,
						     settings_of(router), neighbor) +
				 overrun_neighbor_grace(router, neighbor);
}

void neighbors_expire(struct router *router)
{
	/*
	 * If this router was paused, it sent no PINGs, so do not count that time against the
	 * neighbours.
	 */
	const uint64_t stall =
		router->now > router->check_due_at + settings_of(router)->check_interval
			? router->now - router->check_due_at
			: 0;

	for (size_t i = router->neighbor_count; i-- > 0;) {
		struct neighbor *neighbor = router->neighbors[i];
		struct port_record *port = &router->neighbor_state->ports[neighbor->port];

		neighbor->heard_at = SMALLER(neighbor->heard_at + stall, router->now);
		if (has_timed_out(router, neighbor)) {
			char reason[64];

			snprintf(reason, sizeof(reason), "it has answered no PING for %u ms",
				 (unsigned)(router->now - neighbor->heard_at));
			port->has_lost_one = true;
			port->lost_id = neighbor->id;
			port->lost_detection = record_of(neighbor)->detection;
			neighbors_lose(router, neighbor, reason);
		} else if (needs_extra_ping(router, neighbor)) {
			ping_neighbor(router, neighbor);
		}
	}
}

static void reset_cost(struct router *router, struct neighbor *neighbor)
{
	const uint16_t fixed = router_fixed_cost(router, neighbor->port);

	record_of(neighbor)->cost = (struct link_cost){.estimate.mean = neighbor->round_trip};
	set_cost(router, neighbor, fixed ? fixed : neighbor->round_trip);
}

void neighbors_configure_port(struct router *router, uint16_t port)
{
	if (router_port_plan(router, port).disabled)
		lose_all_on(router, port, "the port was disabled or removed");
	for (struct neighbor *neighbor = NULL;
	     (neighbor = neighbors_on_port(router, port, neighbor));)
		reset_cost(router, neighbor);
	ping_port(router, port);
}

void neighbors_add_port(struct router *router, uint16_t port)
{
	struct neighbor_state *state = router->neighbor_state;

	if (port >= router->config.port_count)
		state->ports = must_resize(state->ports, port + 1, sizeof(*state->ports));
	while (port >= router->config.port_count)
		state->ports[router->config.port_count++] = (struct port_record){0};
	state->ports[port] = (struct port_record){.lacks_carrier = true};
}

void neighbors_take_port_event(struct router *router, uint16_t port, enum port_event event)
{
	struct neighbor_state *state = router->neighbor_state;
	const bool watching = settings_of(router)->watch_carrier;
	const bool has_neighbor = neighbors_on_port(router, port, NULL) != NULL;
	const bool is_cut = event == PORT_CARRIER_DOWN && watching && has_neighbor;
	/* A NIC's link takes seconds to come up, by when the first PING has been dropped. */
	const bool seeks_neighbor = event == PORT_CARRIER_UP && (watching || !has_neighbor);
	bool wants_ping = seeks_neighbor;

	state->has_new_carrier |= seeks_neighbor;
	if (event == PORT_CARRIER_UP || event == PORT_CARRIER_DOWN)
		state->ports[port].lacks_carrier = event == PORT_CARRIER_DOWN;
	if (event == PORT_OVERRUN)
		overrun_note(router, port);
	if (is_cut && router->engine->carrier_lost)
		router->engine->carrier_lost(router);
	if (is_cut)
		lose_all_on(router, port, "the port lost its carrier");
	for (struct neighbor *neighbor = NULL;
	     (neighbor = neighbors_on_port(router, port, neighbor));) {
		uint64_t due_at = neighbor->heard_at + settings_of(router)->ping_interval;

		wants_ping |= (event == PORT_SENDS_HEAVILY || event == PORT_OVERRUN) &&
			      router->now > due_at + neighbor->round_trip;
	}
	if (wants_ping)
		ping_port(router, port);
}

void neighbors_reconfigure(struct router *router, const struct routing_settings *old)
{
	const struct routing_settings *settings = settings_of(router);

	for (size_t i = 0; i < router->neighbor_count; i++) {
		if (settings->count_hops != old->count_hops)
			reset_cost(router, router->neighbors[i]);
		if (router->neighbors[i]->is_extended && !settings->extensions)
			change_form(router, router->neighbors[i], false);
	}
	if (settings->extensions != old->extensions)
		neighbors_ping(router);
}

void neighbors_begin_event(struct router *router)
{
	router->neighbor_state->listing_is_current = false;
}

void neighbors_init(struct router *router)
{
	struct neighbor_state *state = router->neighbor_state = must_calloc(1, sizeof(*state));

	state->ports = must_calloc(router->config.port_count, sizeof(*state->ports));
	state->session_seed = ~router->config.seed;
	journal_init(&state->journal);
}

void neighbors_free(struct router *router)
{
	struct neighbor_state *state = router->neighbor_state;

	for (size_t i = 0; i < router->neighbor_count; i++)
		free(record_of(router->neighbors[i]));
	free(router->neighbors);
	journal_free(&state->journal);
	free(state->listing);
	free(state->ports);
	free(state);
}
