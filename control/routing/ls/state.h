/*
 * Link state: what only the files of this folder see.
 *
 * database.c decides which updates to believe, and flood.c passes them on. spf.c finds the shortest
 * paths. Equal paths and alternates are found from those, and only when they are asked for.
 */
#pragma once

#include "control/routing/idmap.h"
#include "control/routing/neighbors/neighbors.h"

/* Cost, then next hop, then port. The lowest wins, so ties do not depend on the order of events. */
typedef uint64_t path_rank;

#define NO_PATH UINT64_MAX

/* In the destination field of a router's own update: "you are new to me, so send your database". */
enum { LS_GREETING = 0xffff };

enum { SOURCE_BITS = 23 };

/* A router that has sent an update, or that one leads to. Never this router itself. */
struct ls_node {
	uint16_t id;
	uint16_t entry_count;
	uint32_t sequence;
	uint8_t *entries; /* as on the wire; NULL while there is no update from it */
	int64_t heard_at; /* less the age that the update came with, so it can be before our boot */
	path_rank path;
	uint32_t anchor;	       /* its sequence number when this update interval began */
	uint32_t source : SOURCE_BITS; /* of the session that brought the update, or 0 */
	uint32_t hops : 8;
	uint32_t is_withheld : 1; /* from a plain neighbour */
};

struct ls_neighbor {
	bool ungreeted;
	uint32_t handover_left;
	uint64_t handed_all_at;
	int64_t handover_since; /* older updates are left out */
};

struct alternates {
	struct idmap in_use, next; /* of struct alternate */
	size_t neighbors_searched; /* for the next */
	bool is_under_way, are_stale;
};

struct ls {
	struct idmap nodes;
	size_t link_count;	      /* in all their updates */
	int64_t oldest_update;	      /* no node's is earlier, so most checks need not look */
	uint64_t withheld_at_version; /* the table's, plus 1; 0 if nothing is withheld */

	bool paths_stale;      /* recomputed on demand, so a burst of updates costs one search */
	bool is_on_alternates; /* a link is lost, and our update has not gone out yet */
	struct paths *equal_paths; /* by a node's position; NULL while they are stale */
	struct alternates alternates;

	uint32_t sequence; /* of our last update */
	uint8_t *update;   /* that packet, or NULL */
	uint64_t originated_at;
	/* Updates under our id that we had to outbid, since the last quiet period. */
	unsigned conflicts;
	uint64_t conflict_at;
	bool is_behind; /* one of them is newer than our last */
};

static inline struct ls *ls_of(const struct router *router)
{
	return router->engine_state;
}

static inline struct ls_neighbor *ls_neighbor_of(const struct neighbor *neighbor)
{
	return neighbor->engine_state;
}

static inline bool ls_is_newer(uint32_t sequence, uint32_t than)
{
	return (int32_t)(sequence - than) > 0;
}

static inline uint64_t ls_age(const struct router *router, const struct ls_node *node)
{
	return router->now - node->heard_at;
}

static inline uint32_t ls_position(const struct router *router, const struct ls_node *node)
{
	return node - (const struct ls_node *)ls_of(router)->nodes.records;
}

static inline uint32_t ls_source_tag(const struct neighbor *neighbor)
{
	return session_number_of(neighbor) % ((1U << SOURCE_BITS) - 1) + 1;
}

static inline uint64_t path_cost(path_rank path)
{
	return path >> 32;
}

static inline struct hop path_hop(path_rank path)
{
	return (struct hop){(uint16_t)(path >> 16), (uint16_t)path};
}

static inline path_rank path_direct(const struct neighbor *neighbor)
{
	return (uint64_t)neighbor->cost << 32 | (uint32_t)neighbor->id << 16 | neighbor->port;
}

static inline path_rank path_extend(path_rank path, struct entry link)
{
	if (link.cost == INFINITE_COST)
		return NO_PATH;
	/* A link that cost nothing could cause a loop. */
	return path + ((uint64_t)LARGER(link.cost, 1) << 32);
}

/* spf.c */
struct ls_node *spf_node(struct idmap *nodes, uint16_t id);
/* Whether a link from that router to this node passes the two-way check, if there is one. */
bool spf_may_enter(const struct router *router, const struct ls_node *node, uint16_t from);
/* Computes every path afresh. Returns whether any changed. */
bool spf_compute(const struct router *router, struct idmap *nodes);
/* Whether replacing a node's links needs spf_compute(), as when it makes a path worse. */
bool spf_must_restart(const struct router *router, const struct idmap *nodes,
		      const struct ls_node *node, const uint8_t *entries, size_t entry_count);
/* Follows a node's new or cheaper links, either way. Returns whether any path changed. */
bool spf_improve(const struct router *router, struct idmap *nodes, const struct ls_node *node);
/* The same for a new link of our own. */
bool spf_add_neighbor(const struct router *router, struct idmap *nodes,
		      const struct neighbor *neighbor);

/* equal_paths.c and alternates.c. The shortest paths must be current. */
const struct paths *ls_equal_paths(struct router *router, const struct ls_node *node);
void ls_alternates_init(struct alternates *alternates);
void ls_alternates_free(struct alternates *alternates);
enum alternates_progress ls_find_alternates(struct router *router);
/* NO_PATH if there is none, or its neighbour has gone. */
path_rank ls_alternate(const struct router *router, const struct ls_node *node);

/* detours.c */
bool ls_is_only_path(struct router *router);

/* database.c */
/* Some link has changed. With `for_the_worse`, the shortest paths need a fresh search. */
void ls_note_topology(struct router *router, bool for_the_worse);
void ls_settle(struct router *router);
enum drop_reason ls_receive(struct router *router, const struct received_packet *packet);
enum drop_reason ls_take_changes(struct router *router, struct neighbor *from, uint8_t *bytes,
				 size_t size);
void ls_forget_links(struct router *router, struct ls_node *node);
void ls_expire(struct router *router);

/* flood.c. In a session, each change is an age in ms and then an update in the plain form. */
enum { AGE_SIZE = 4 };

/* To plain neighbours now, and to extended ones at the next release. */
void ls_flood(struct router *router, uint16_t arrival_port, const uint8_t *packet, size_t size);
void ls_originate(struct router *router, enum update_kind kind);
void ls_send_stored(struct router *router, uint16_t port, struct mac to,
		    const struct ls_node *node);
size_t ls_write_change(struct router *router, const struct neighbor *to, uint16_t id,
		       bool is_backlog, uint8_t *bytes);
/* Starts sending a plain neighbour every update that we have. */
void ls_hand_over(struct router *router, struct neighbor *to, bool greeting);
void ls_hand_over_withheld(struct router *router);
void ls_repeat(struct router *router, struct neighbor *to, uint64_t since);
void ls_continue_handovers(struct router *router);
