/*
 * PING and PONG. A router with the extensions marks its PINGs in two fields that the specification
 * leaves unused, and only a marked PING gets a PONG with a session's receipt. That receipt is what
 * makes a neighbour extended, so a router that echoes our PING, or has garbage there, stays plain.
 */
#include "control/routing/neighbors/state.h"

/*
 * The mark differs for each PING, so that stale bytes in another router's reused buffer cannot
 * match it.
 */
static struct header marked_ping(uint16_t source, uint32_t stamp)
{
	const uint64_t mark = random_next(&(uint64_t){(uint64_t)source << 32 | stamp});

	return (struct header){PACKET_PING, (uint8_t)(mark >> 16) | 0x80, PING_SIZE, source,
			       (uint16_t)mark};
}

static bool is_marked(const struct header *ping, const uint8_t *packet)
{
	if (ping->size != PING_SIZE)
		return false;
	const struct header marked = marked_ping(ping->source, get32(packet + HEADER_SIZE));

	return ping->hops == marked.hops && ping->destination == marked.destination;
}

static void send_ping(struct router *router, uint16_t port, struct mac to)
{
	const struct header plain = {
		.type = PACKET_PING, .size = PING_SIZE, .source = router->config.id};
	uint8_t ping[PING_SIZE];

	header_write(ping, settings_of(router)->extensions
				   ? marked_ping(plain.source, (uint32_t)router->now)
				   : plain);
	put32(ping + HEADER_SIZE, (uint32_t)router->now);
	router_send(router, port, to, ping, sizeof(ping));
}

/* On a shared port, a broadcast would have every other neighbour answer too. */
void ping_neighbor(struct router *router, struct neighbor *neighbor)
{
	const bool shared = router_port_plan(router, neighbor->port).shared;

	session_note_ping(router, neighbor);
	send_ping(router, neighbor->port, shared ? neighbor->mac : BROADCAST_MAC);
}

void ping_port(struct router *router, uint16_t port)
{
	if (router_port_plan(router, port).disabled)
		return;
	for (struct neighbor *neighbor = NULL;
	     neighbors_count_extended(router) > 0 &&
	     (neighbor = neighbors_on_port(router, port, neighbor));)
		session_note_ping(router, neighbor);
	send_ping(router, port, BROADCAST_MAC);
}

/*
 * PINGs are nearly all that an idle router does, so a calm link gets only every second one. Its
 * timeout stays as it is: that must leave time to ask again at the checks, once a PONG is late.
 */
static bool skip_if_calm(struct router *router, uint16_t port)
{
	enum { INTERVALS_TO_CALM = 20 };
	const struct routing_settings *settings = settings_of(router);
	const uint64_t interval = settings->ping_interval;
	struct neighbor *neighbor = neighbors_on_port(router, port, NULL);
	struct neighbor_record *record = record_of(neighbor);

	if (!neighbor || !neighbor->is_extended || router_port_plan(router, port).shared ||
	    settings->neighbor_timeout < 3 * interval + 2ULL * settings->check_interval ||
	    record->has_skipped_ping || router->now - neighbor->heard_at > interval ||
	    neighbor->round_trip > interval / 4 || detection_has_seen_loss(&record->detection) ||
	    record->cost.run_length > 0 ||
	    router->now - record->cost.steady_since < INTERVALS_TO_CALM * interval ||
	    !session_is_acknowledged(router, neighbor))
		return false;
	return record->has_skipped_ping = true;
}

static void ping_ports(struct router *router, bool is_periodic)
{
	for (uint16_t port = 0; port < router->config.port_count; port++)
		if (!is_periodic || !settings_of(router)->extensions || !skip_if_calm(router, port))
			ping_port(router, port);
	router->neighbor_state->probes_left = router->config.port_count;
	router->neighbor_state->has_new_carrier = false;
}

void neighbors_ping(struct router *router)
{
	ping_ports(router, false);
}

void neighbors_ping_periodically(struct router *router)
{
	ping_ports(router, true);
}

static void send_pong(struct router *router, uint16_t port, struct mac to,
		      const struct header *ping, uint8_t *packet)
{
	struct header pong = {PACKET_PONG, 0, ping->size, router->config.id, ping->source};
	uint8_t with_receipt[PING_SIZE + RECEIPT_SIZE];

	if (settings_of(router)->extensions && is_marked(ping, packet)) {
		packet = memcpy(with_receipt, packet, PING_SIZE);
		session_write_receipt(neighbors_find(router, port, ping->source),
				      packet + PING_SIZE);
		pong.size = sizeof(with_receipt);
	}
	header_write(packet, pong);
	router_send(router, port, to, packet, pong.size);
}

enum drop_reason neighbors_answer_ping(struct router *router, uint16_t port, struct mac from,
				       const struct header *ping, uint8_t *packet)
{
	struct neighbor_state *state = router->neighbor_state;

	if (ping->source == router->config.id)
		return DROP_own_id;
	send_pong(router, port, from, ping, packet);
	/*
	 * The far end may have seen carrier later than we did, and so been unable to answer our
	 * PING. The limit keeps two routers whose PONGs are lost from probing each other for ever.
	 */
	if ((settings_of(router)->greet_neighbors || state->has_new_carrier) &&
	    state->probes_left > 0 && !neighbors_find(router, port, ping->source)) {
		state->probes_left--;
		ping_port(router, port);
	}
	return NOT_DROPPED;
}

enum drop_reason neighbors_take_pong(struct router *router, uint16_t port, struct mac from,
				     const struct header *pong, const uint8_t *packet)
{
	const uint32_t stamp = get32(packet + HEADER_SIZE);
	/* Modulo 2^32, so a timestamp from the future looks like one from before boot. */
	const uint32_t round_trip = (uint32_t)router->now - stamp;
	const bool is_extended = settings_of(router)->extensions &&
				 pong->size == PING_SIZE + RECEIPT_SIZE &&
				 session_is_receipt(packet + PING_SIZE);

	if (pong->source == router->config.id)
		return DROP_own_id;
	if (round_trip > router->now - router->booted_at + router->config.earlier_life_ms ||
	    round_trip >= INFINITE_COST)
		return DROP_bad_timestamp;
	/* It was on its way when the carrier went. */
	if (router->neighbor_state->ports[port].lacks_carrier && settings_of(router)->watch_carrier)
		return NOT_DROPPED;
	const enum drop_reason reason =
		neighbors_hear(router, (struct pong){port, pong->source, from,
						     LARGER(round_trip, 1), is_extended});

	if (reason == NOT_DROPPED && is_extended)
		session_take_receipt(router, neighbors_find(router, port, pong->source), stamp,
				     packet + PING_SIZE);
	return reason;
}
