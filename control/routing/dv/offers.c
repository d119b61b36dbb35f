/* Each neighbour's offers, for selection, equal paths and alternates. */
#include "control/routing/dv/state.h"
#include "control/routing/neighbors/state.h"

static bool is_equal_path(const struct dv_route *route, const struct neighbor *from,
			  const struct dv_offer *offer)
{
	return route && offer && from->cost + offer->cost == route->cost;
}

static void note_other_paths(struct router *router, const struct neighbor *from,
			     const struct dv_offer *offer)
{
	router->routes_touched |= router_keeps_other_paths(router);
	if (settings_of(router)->max_paths > 1 && offer &&
	    is_equal_path(idmap_find(&dv_of(router)->routes, offer->destination), from, offer))
		router_table_changed(router);
}

void dv_store_offer(struct router *router, const struct neighbor *from, struct dv_offer offer)
{
	struct idmap *offers = &dv_neighbor_of(from)->offers;
	struct dv_offer *stored = idmap_find(offers, offer.destination);
	/* An offer with a seqno is never repeated, so it is kept in case our infinity is raised. */
	const bool is_finite =
		offer.cost < (offer.has_seqno ? INFINITE_COST : settings_of(router)->infinity);

	if (!offer.has_seqno)
		dv_expect_expiry(router, router->now + settings_of(router)->route_timeout);
	if (!stored && !is_finite)
		return;
	if (stored && stored->cost == offer.cost && stored->has_seqno == offer.has_seqno &&
	    (!offer.has_seqno || stored->seqno == offer.seqno) && is_finite) {
		*stored = offer;
		return;
	}
	note_other_paths(router, from, stored);
	note_other_paths(router, from, &offer);
	if (is_finite)
		*(struct dv_offer *)(stored ? stored : idmap_add(offers, offer.destination)) =
			offer;
	else
		idmap_remove(offers, stored);
	if (dv_checks_feasibility(settings_of(router)))
		dv_select(router, offer.destination, from);
}

void dv_filter_offers(struct router *router, const struct neighbor *from, dv_offer_test *keep)
{
	const struct idmap *offers = &dv_neighbor_of(from)->offers;

	for (uint32_t i = offers->count; i-- > 0;) {
		struct dv_offer *offer = idmap_at(offers, i);

		if (offer->destination != from->id && !keep(router, from, offer))
			dv_store_offer(router, from,
				       (struct dv_offer){.destination = offer->destination,
							 .cost = INFINITE_COST});
	}
}

void dv_review_offers(struct router *router, const struct neighbor *from)
{
	const struct idmap *offers = &dv_neighbor_of(from)->offers;
	const bool is_gone = neighbors_find(router, from->port, from->id) != from;

	router->routes_touched |= router_keeps_other_paths(router);
	if (settings_of(router)->max_paths > 1)
		router_table_changed(router);
	for (uint32_t i = 0; dv_checks_feasibility(settings_of(router)) && i < offers->count; i++) {
		const uint16_t destination =
			((const struct dv_offer *)idmap_at(offers, i))->destination;

		if (!is_gone)
			dv_select(router, destination, from);
		else if (dv_goes_through(idmap_find(&dv_of(router)->routes, destination), from))
			dv_select(router, destination, NULL);
	}
}

/* An offer with a seqno lasts as long as its session. */
static bool is_fresh(struct router *router, const struct neighbor *from, struct dv_offer *offer)
{
	if (offer->has_seqno)
		return true;
	const uint32_t age = dv_age(router, offer->heard_at);
	const uint32_t life = settings_of(router)->route_timeout +
			      overrun_route_grace(router, from->port, router->now - age);

	dv_expect_expiry(router, router->now + life - SMALLER(age, life));
	return age <= life;
}

void dv_expire_offers(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		dv_filter_offers(router, router->neighbors[i], is_fresh);
}

static void add_plain_offer(struct router *router, const struct neighbor *from,
			    struct entry reported)
{
	struct idmap *offers = &dv_neighbor_of(from)->offers;

	if (!idmap_find(offers, reported.id))
		*(struct dv_offer *)idmap_add(offers, reported.id) =
			(struct dv_offer){.destination = reported.id,
					  .cost = reported.cost,
					  .heard_at = (uint32_t)router->now};
}

/* Until the next updates come, the routes in use are the only offers that we know of. */
void dv_adapt_offers(struct router *router)
{
	struct dv *dv = dv_of(router);
	const bool kept = dv->keeps_offers;

	dv->keeps_offers = dv_checks_feasibility(settings_of(router)) ||
			   router_keeps_other_paths(router) || router->penalty;
	if (dv->keeps_offers == kept)
		return;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *neighbor = router->neighbors[i];

		idmap_free(&dv_neighbor_of(neighbor)->offers);
		idmap_init(&dv_neighbor_of(neighbor)->offers, sizeof(struct dv_offer));
		if (dv->keeps_offers)
			add_plain_offer(router, neighbor, (struct entry){neighbor->id, 0});
	}
	for (uint32_t i = 0; dv->keeps_offers && i < dv->routes.count; i++) {
		const struct dv_route *route = idmap_at(&dv->routes, i);
		const struct neighbor *via = neighbors_find(router, route->port, route->next_hop);

		if (dv_is_live(route))
			add_plain_offer(
				router, via,
				(struct entry){route->destination, route->cost - via->cost});
	}
}

void dv_add_paths(struct router *router, const struct route *route, struct paths *paths)
{
	const struct routing_settings *settings = settings_of(router);
	const struct dv_route *record = idmap_find(&dv_of(router)->routes, route->destination);
	const struct hop own = paths->hops[0];
	uint32_t alternate_cost = settings->infinity;

	paths->count = 0;
	for (size_t i = 0; i < router->neighbor_count; i++) {
		const struct neighbor *other = router->neighbors[i];
		const struct dv_offer *offer = dv_find_offer(other, route->destination);
		const struct hop hop = {other->id, other->port};

		if (!offer || dv_goes_through(record, other) || !dv_is_feasible(record, offer))
			continue;
		if (is_equal_path(record, other, offer))
			paths_add(paths, hop, settings->max_paths - 1);
		if (settings->alternates && other->port != own.port &&
		    (uint32_t)other->cost + offer->cost < alternate_cost) {
			alternate_cost = other->cost + offer->cost;
			paths->alternate = hop;
			paths->has_alternate = true;
		}
	}
	paths_add(paths, own, settings->max_paths);
}
