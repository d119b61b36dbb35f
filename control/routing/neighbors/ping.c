/*
 * PING and PONG. A router with the extensions marks its PINGs in two fields that the specification
 * leaves unused, and only a marked PING gets a PONG with a session's receipt. That receipt is what
 * makes a neighbour extended, so a router that echoes our PING, or has garbage there, stays plain.
 */
#include "control/routing/neighbors/state.h"

#include <stdlib.h>

#include "control/routing/queue.h"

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
	queue_send(router, port, to, ping, sizeof(ping));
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

/* Whether the link has no recent loss, a steady cost and no unacknowledged updates. */
static bool is_stable(const struct router *router, const struct neighbor *neighbor)
{
	const struct neighbor_record *record = record_of(neighbor);

	return !detection_has_seen_loss(&record->detection) &&
	       session_is_up_to_date(router, neighbor) &&
	       router->now - record->cost_held_since >= settings_of(router)->cost_window;
}

/*
 * PINGs are nearly all that an idle router does, so an extended neighbour on a stable link gets
 * them at half the rate. Its timeout stays the same, and must leave time to PING it again once a
 * PONG is late.
 */
static bool skip_ping(struct router *router, uint16_t port)
{
	const struct routing_settings *settings = settings_of(router);
	struct neighbor *neighbor = neighbors_on_port(router, port, NULL);

	if (!neighbor || !neighbor->is_extended || router_port_plan(router, port).shared)
		return false;
	const uint64_t retried_by = settings->ping_interval + detection_late_after(settings) +
				    2ULL * (settings->check_interval + neighbor->round_trip);
	const bool is_answered = router->now - neighbor->heard_at <= settings->ping_interval;

	if (!is_answered || retried_by > settings->neighbor_timeout || !is_stable(router, neighbor))
		return false;
	return record_of(neighbor)->has_skipped_ping = true;
}

static void ping_ports(struct router *router, bool may_skip)
{
	for (uint16_t port = 0; port < router->config.port_count; port++)
		if (!may_skip || !skip_ping(router, port))
			ping_port(router, port);
	router->neighbor_state->strangers_left = router->config.port_count;
	router->neighbor_state->has_new_carrier = false;
}

void neighbors_ping(struct router *router)
{
	ping_ports(router, false);
}

/* All ports skip the same rounds, so that their PONGs arrive together and wake us less often. */
void neighbors_ping_periodically(struct router *router)
{
	ping_ports(router, ++router->neighbor_state->ping_rounds % 2 == 0);
}

bool neighbors_probe_mtu(struct router *router, const struct neighbor *neighbor, uint16_t mtu)
{
	const size_t size = LARGER(mtu, PROBE_SIZE);
	uint8_t *probe = must_calloc(size, 1);

	header_write(probe, (struct header){PACKET_PING, 0, PROBE_SIZE, router->config.id, 0});
	put32(probe + HEADER_SIZE, (uint32_t)router->now);
	put32(probe + PING_SIZE, PROBE_LONG);
	bool is_sent = queue_send_now(router, neighbor->port, neighbor->mac, probe, size);

	put32(probe + PING_SIZE, PROBE_SHORT);
	is_sent =
		is_sent && queue_send_now(router, neighbor->port, neighbor->mac, probe, PROBE_SIZE);
	free(probe);
	return is_sent;
}

static void send_pong(struct router *router, const struct received_packet *ping)
{
	struct header pong = {PACKET_PONG, 0, ping->header.size, router->config.id,
			      ping->header.source};
	uint8_t with_receipt[PING_SIZE + RECEIPT_SIZE], *packet = ping->bytes;

	if (settings_of(router)->extensions && is_marked(&ping->header, packet)) {
		packet = memcpy(with_receipt, packet, PING_SIZE);
		session_write_receipt(neighbors_find(router, ping->port, ping->header.source),
				      packet + PING_SIZE);
		pong.size = sizeof(with_receipt);
	}
	header_write(packet, pong);
	queue_send(router, ping->port, ping->from, packet, pong.size);
}

enum drop_reason neighbors_answer_ping(struct router *router, const struct received_packet *ping)
{
	struct neighbor_state *state = router->neighbor_state;

	if (ping->header.source == router->config.id)
		return DROP_own_id;
	send_pong(router, ping);
	/*
	 * The far end may have seen carrier later than we did, and so been unable to answer our
	 * PING. The limit keeps two routers whose PONGs are lost from PINGing each other for ever.
	 */
	if ((settings_of(router)->greet_neighbors || state->has_new_carrier) &&
	    state->strangers_left > 0 && !neighbors_find(router, ping->port, ping->header.source)) {
		state->strangers_left--;
		ping_port(router, ping->port);
	}
	return NOT_DROPPED;
}

enum drop_reason neighbors_take_pong(struct router *router, const struct received_packet *pong)
{
	const uint16_t port = pong->port, id = pong->header.source;
	const uint32_t stamp = get32(pong->bytes + HEADER_SIZE);
	/* Modulo 2^32, so a timestamp from the future looks like one from before boot. */
	const uint32_t round_trip = (uint32_t)router->now - stamp;
	const bool is_extended = settings_of(router)->extensions &&
				 pong->header.size == PING_SIZE + RECEIPT_SIZE &&
				 session_is_receipt(pong->bytes + PING_SIZE);

	if (packet_answered_probe(pong))
		return NOT_DROPPED;
	if (id == router->config.id)
		return DROP_own_id;
	if (round_trip > router->now - router->booted_at + router->config.earlier_life_ms ||
	    round_trip >= INFINITE_COST)
		return DROP_bad_timestamp;
	/* It was on its way when the carrier went. */
	if (router->neighbor_state->ports[port].lacks_carrier && settings_of(router)->watch_carrier)
		return NOT_DROPPED;
	const enum drop_reason reason = neighbors_hear(
		router, (struct pong){port, id, pong->from, LARGER(round_trip, 1), is_extended});

	if (reason == NOT_DROPPED && is_extended)
		session_take_receipt(router, neighbors_find(router, port, id), stamp,
				     pong->bytes + PING_SIZE);
	return reason;
}
