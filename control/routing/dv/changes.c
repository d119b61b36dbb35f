/* The entries of an update between extended neighbours. */
#include "control/routing/dv/advertise.h"

/*
 * An id and a cost, as in a plain update; then the route's seqno, and one that is requested or 0.
 */
enum { SEQNO_AT = ENTRY_SIZE, REQUEST_AT = SEQNO_AT + 4, CHANGE_SIZE = REQUEST_AT + 4 };

/* What a neighbour is told of a route's cost. */
static uint16_t cost_for(const struct router *router, const struct dv_route *route,
			 const struct neighbor *to)
{
	return dv_came_from(route, dv_horizon(router, to))
		       ? INFINITE_COST
		       : dv_advertised_cost(router, route, INFINITE_COST);
}

size_t dv_write_change(struct router *router, const struct neighbor *to, uint16_t id,
		       bool is_backlog, uint8_t *bytes)
{
	const struct dv_route *route = idmap_find(&dv_of(router)->routes, id);

	if (!route || id == to->id)
		return 0;
	const uint32_t request = dv_request_for(router, route, to);

	/* A route that was withdrawn before this neighbour appeared needs no retraction. */
	if (is_backlog && !dv_is_live(route) && !request)
		return 0;
	entry_write(bytes, 0, (struct entry){id, cost_for(router, route, to)});
	put32(bytes + SEQNO_AT, route->seqno);
	put32(bytes + REQUEST_AT, request);
	return CHANGE_SIZE;
}

enum drop_reason dv_take_changes(struct router *router, struct neighbor *from, uint8_t *bytes,
				 size_t size)
{
	if (size % CHANGE_SIZE != 0)
		return DROP_ragged_entries;
	for (const uint8_t *change = bytes; change < bytes + size; change += CHANGE_SIZE) {
		const struct entry entry = entry_read(change, 0);

		if (entry.id == router->config.id || entry.id == from->id)
			continue;
		dv_store_offer(router, from,
			       (struct dv_offer){.destination = entry.id,
						 .cost = entry.cost,
						 .seqno = get32(change + SEQNO_AT),
						 .has_seqno = true});
		if (get32(change + REQUEST_AT))
			dv_take_request(router, entry.id, get32(change + REQUEST_AT));
	}
	return NOT_DROPPED;
}

/* A digest is the sum of these over the finite offers, so their order does not matter. */
static uint64_t hash_offer(uint16_t id, uint16_t cost, uint32_t seqno)
{
	return random_next(&(uint64_t){(uint64_t)id << 48 | (uint64_t)cost << 32 | seqno});
}

/* It takes the form of a change for the sender's own id, which gsr 0.2.0 ignores. */
size_t dv_write_digest(const struct router *router, const struct neighbor *to, uint8_t *bytes)
{
	const struct idmap *routes = &dv_of(router)->routes;
	uint64_t digest = 0;

	for (uint32_t i = 0; i < routes->count; i++) {
		const struct dv_route *route = idmap_at(routes, i);
		const uint16_t cost = cost_for(router, route, to);

		if (cost != INFINITE_COST && route->destination != to->id)
			digest += hash_offer(route->destination, cost, route->seqno);
	}
	entry_write(bytes, 0, (struct entry){router->config.id, 0});
	put64(bytes + SEQNO_AT, digest);
	return CHANGE_SIZE;
}

bool dv_matches_digest(const struct neighbor *from, const uint8_t *bytes, size_t size)
{
	const struct idmap *offers = &dv_neighbor_of(from)->offers;
	uint64_t digest = 0;

	if (size != CHANGE_SIZE || entry_read(bytes, 0).id != from->id)
		return true;
	for (uint32_t i = 0; i < offers->count; i++) {
		const struct dv_offer *offer = idmap_at(offers, i);

		if (offer->has_seqno)
			digest += hash_offer(offer->destination, offer->cost, offer->seqno);
	}
	return digest == get64(bytes + SEQNO_AT);
}
