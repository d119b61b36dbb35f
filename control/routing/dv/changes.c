/* The entries of an update between extended neighbours. */
#include "control/routing/dv/advertise.h"

/*
 * An id and a cost, as in a plain update; then the route's seqno, and one that is requested or 0.
 */
enum { SEQNO_AT = ENTRY_SIZE, REQUEST_AT = SEQNO_AT + 4, CHANGE_SIZE = REQUEST_AT + 4 };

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
	entry_write(bytes, 0,
		    (struct entry){id, dv_came_from(route, dv_horizon(router, to))
					       ? INFINITE_COST
					       : dv_advertised_cost(router, route, INFINITE_COST)});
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
