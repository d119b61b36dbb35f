/* Which updates to believe, and how they leave the database. */
#include <stdlib.h>

#include "control/routing/explain.h"
#include "control/routing/ls/state.h"
#include "control/routing/neighbors/state.h"

enum {
	CONFLICTS_AFTER_RESTART = 3, /* For this many, we reissue our update at once. */
	CONFLICTS_OF_DUPLICATE_ID = 5,
	DOUBLINGS = 7, /* of the wait for each further one, until it is the update interval */
};

/* How an update came. */
struct arrival {
	uint16_t port;
	struct mac from;
	uint32_t age_ms;
	uint32_t source; /* as in ls_node */
};

static void forget_equal_paths(struct ls *ls)
{
	free(ls->equal_paths);
	ls->equal_paths = NULL;
}

void ls_note_topology(struct router *router, bool for_the_worse)
{
	struct ls *ls = ls_of(router);

	forget_equal_paths(ls);
	ls->alternates.are_stale = true;
	ls->paths_stale |= for_the_worse;
	router->routes_touched |= for_the_worse || router_keeps_other_paths(router);
}

void ls_settle(struct router *router)
{
	struct ls *ls = ls_of(router);

	if (!ls->paths_stale || ls->is_on_alternates)
		return;
	router->table_version += spf_compute(router, &ls->nodes);
	ls->paths_stale = false;
}

static bool same_links(const uint8_t *these, size_t count, const uint8_t *those, size_t other_count)
{
	return these && count == other_count && memcmp(these, those, count * ENTRY_SIZE) == 0;
}

static void store_links(struct router *router, struct ls_node *node, const uint8_t *entries,
			size_t count)
{
	struct ls *ls = ls_of(router);

	if (same_links(node->entries, node->entry_count, entries, count))
		return;
	ls_note_topology(router, ls->paths_stale || spf_must_restart(router, &ls->nodes, node,
								     entries, count));
	ls->link_count += count - node->entry_count;
	node->entries = must_resize(node->entries, count, ENTRY_SIZE);
	node->entry_count = count;
	memcpy(node->entries, entries, count * ENTRY_SIZE);
	if (!ls->paths_stale && spf_improve(router, &ls->nodes, node))
		router_table_changed(router);
}

/*
 * Two routers with one id would outbid each other's sequence numbers for ever, so back off each
 * time.
 */
static void overtake_when_due(struct router *router)
{
	const struct ls *ls = ls_of(router);
	const int extra = (int)ls->conflicts - CONFLICTS_AFTER_RESTART;

	if (ls->is_behind && extra <= DOUBLINGS &&
	    (extra <= 0 || router->now - ls->conflict_at >= settings_of(router)->update_interval >>
				   (DOUBLINGS + 1 - extra)))
		router->update_due = true;
}

static void note_conflict(struct router *router)
{
	struct ls *ls = ls_of(router);

	if (router->now - ls->conflict_at > 2 * (uint64_t)settings_of(router)->route_timeout)
		ls->conflicts = 0;
	if (!ls->is_behind) {
		ls->conflicts = SMALLER(ls->conflicts + 1, CONFLICTS_AFTER_RESTART + DOUBLINGS + 1);
		ls->conflict_at = router->now;
		router->id_conflicts += ls->conflicts >= CONFLICTS_OF_DUPLICATE_ID;
	}
	ls->is_behind = true;
	overtake_when_due(router);
}

/*
 * The network still has an update of ours from before a restart, or else another router has our id.
 */
static void meet_own_update(struct router *router, uint32_t sequence, const uint8_t *entries,
			    size_t count)
{
	struct ls *ls = ls_of(router);
	bool is_impostor =
		sequence == ls->sequence && ls->update &&
		!same_links(ls->update + LS_HEADER_SIZE,
			    (get16(ls->update + SIZE_OFFSET) - LS_HEADER_SIZE) / ENTRY_SIZE,
			    entries, count);

	if (ls_is_newer(sequence, ls->sequence) || is_impostor) {
		ls->sequence = sequence;
		note_conflict(router);
	}
}

static size_t links_of(const struct router *router, uint16_t origin)
{
	const struct ls_node *node = idmap_find(&ls_of(router)->nodes, origin);

	return node ? node->entry_count : 0;
}

/*
 * So that forged updates cannot cut us off, the neighbours on each port may have one full update's
 * worth of links even beyond the limit.
 */
static bool has_room(const struct router *router, uint16_t port, uint16_t origin, size_t count)
{
	if (ls_of(router)->link_count - links_of(router, origin) + count <=
		    settings_of(router)->lsdb_limit ||
	    (count <= links_of(router, origin) && idmap_find(&ls_of(router)->nodes, origin)))
		return true;
	if (!neighbors_find(router, port, origin))
		return false;
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->port == port && router->neighbors[i]->id != origin)
			count += links_of(router, router->neighbors[i]->id);
	return count <= MAX_LS_ENTRIES;
}

void ls_forget_links(struct router *router, struct ls_node *node)
{
	ls_of(router)->link_count -= node->entry_count;
	free(node->entries);
	node->entries = NULL;
	node->entry_count = 0;
	ls_note_topology(router, true);
}

static void answer_greeting(struct router *router, uint16_t port, const struct header *header)
{
	struct neighbor *from = neighbors_find(router, port, header->source);

	if (from && !from->is_extended && header->hops == 0)
		ls_hand_over(router, from, false);
}

/*
 * Sequence numbers compare modulo 2^32, so three of them can each be newer than the last, and would
 * circle for ever (RFC 789). So within one update interval, a number must also be newer than the
 * one with which that began.
 */
static bool supersedes(const struct router *router, struct ls_node *node, uint32_t sequence)
{
	const uint32_t interval = settings_of(router)->update_interval;

	if (!node->entries) {
		node->anchor = sequence;
		return true;
	}
	if (!ls_is_newer(sequence, node->sequence))
		return false;
	if (router->now / interval != (uint64_t)LARGER(node->heard_at, 0) / interval)
		node->anchor = node->sequence;
	return ls_is_newer(sequence, node->anchor);
}

/*
 * A restarted router can use a number again, for other links. As in OSPF, one of the two then wins
 * everywhere; if that is the old one, it reaches its origin, which overtakes it.
 */
static bool wins_tie(const struct ls_node *node, uint32_t sequence, const uint8_t *entries,
		     size_t count)
{
	return sequence == node->sequence &&
	       (count != node->entry_count
			? count > node->entry_count
			: memcmp(entries, node->entries, count * ENTRY_SIZE) > 0);
}

static enum drop_reason take_update(struct router *router, struct arrival arrival,
				    const struct header *header, uint8_t *packet)
{
	const bool greets = settings_of(router)->greet_neighbors && !arrival.source;
	const uint32_t sequence = get32(packet + HEADER_SIZE);
	const size_t count = (header->size - LS_HEADER_SIZE) / ENTRY_SIZE;
	struct ls *ls = ls_of(router);

	if (hop_limit_is_reached(packet, settings_of(router)->hop_limit))
		return DROP_hop_limit;
	hop_count_add(packet, settings_of(router)->hop_limit);
	if (header->source == router->config.id) {
		meet_own_update(router, sequence, packet + LS_HEADER_SIZE, count);
		return NOT_DROPPED;
	}
	if (greets && header->destination == LS_GREETING)
		answer_greeting(router, arrival.port, header);
	if (!has_room(router, arrival.port, header->source, count))
		return DROP_table_full;
	struct ls_node *node = spf_node(&ls->nodes, header->source);

	if (!supersedes(router, node, sequence) &&
	    !(arrival.source && wins_tie(node, sequence, packet + LS_HEADER_SIZE, count))) {
		/*
		 * Send our newer copy back. It reaches the origin, which may not know that its
		 * number is too low.
		 */
		if (greets && ls_is_newer(node->sequence, sequence))
			ls_send_stored(router, arrival.port, arrival.from, node);
		return NOT_DROPPED; /* copies are how flooding works, not a fault */
	}
	node->sequence = sequence;
	node->heard_at = (int64_t)router->now - arrival.age_ms;
	node->source = arrival.source;
	node->hops = packet[HOPS_OFFSET];
	node->is_withheld = false;
	ls->oldest_update = SMALLER(ls->oldest_update, node->heard_at);
	ls_flood(router, arrival.port, packet, header->size);
	store_links(router, node, packet + LS_HEADER_SIZE, count);
	return NOT_DROPPED;
}

enum drop_reason ls_receive(struct router *router, const struct received_packet *packet)
{
	router->flood_due = settings_of(router)->extensions;
	return take_update(router, (struct arrival){packet->port, packet->from, 0, 0},
			   &packet->header, packet->bytes);
}

static bool read_change(const uint8_t *bytes, size_t available, struct header *header)
{
	return available >= AGE_SIZE &&
	       header_read(bytes + AGE_SIZE, available - AGE_SIZE, header) == NOT_DROPPED &&
	       header->type == PACKET_LS;
}

/* An update that is refused is acknowledged all the same. Its origin sends another in time. */
enum drop_reason ls_take_changes(struct router *router, struct neighbor *from, uint8_t *bytes,
				 size_t size)
{
	struct arrival arrival = {from->port, from->mac, 0, ls_source_tag(from)};
	enum drop_reason refusal = NOT_DROPPED;
	struct header header;

	for (size_t at = 0; at < size; at += AGE_SIZE + header.size)
		if (!read_change(bytes + at, size - at, &header))
			return DROP_ragged_entries;
	for (size_t at = 0; read_change(bytes + at, size - at, &header);
	     at += AGE_SIZE + header.size) {
		arrival.age_ms = get32(bytes + at);
		if (arrival.age_ms > settings_of(router)->route_timeout &&
		    header.source != router->config.id)
			continue;
		EXPLAIN_CAUSE(router, "an update from router %u came on port %u", header.source,
			      from->port);
		const enum drop_reason reason =
			take_update(router, arrival, &header, bytes + at + AGE_SIZE);

		refusal = reason == NOT_DROPPED ? refusal : reason;
	}
	router->flood_due = true;
	return refusal;
}

/* A router's updates arrive at least on the port of our route to it. */
static uint32_t grace_for(const struct router *router, const struct ls_node *node)
{
	return overrun_has_happened(router) && node->path != NO_PATH
		       ? overrun_route_grace(router, path_hop(node->path).port,
					     LARGER(node->heard_at, 0))
		       : 0;
}

void ls_expire(struct router *router)
{
	struct ls *ls = ls_of(router);
	const uint64_t timeout = settings_of(router)->route_timeout;

	overtake_when_due(router);
	ls_hand_over_withheld(router);
	if (router->now - ls->oldest_update <= timeout)
		return;
	if (overrun_has_happened(router))
		ls_settle(router);
	ls->oldest_update = (int64_t)router->now;
	for (uint32_t i = 0; i < ls->nodes.count; i++) {
		struct ls_node *node = idmap_at(&ls->nodes, i);

		if (node->entries && ls_age(router, node) > timeout + grace_for(router, node))
			ls_forget_links(router, node);
		else if (node->entries)
			ls->oldest_update = SMALLER(ls->oldest_update, node->heard_at);
	}
}
