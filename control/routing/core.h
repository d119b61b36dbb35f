/* What the parts of the routing core share. Hosts use router.h alone. */
#pragma once

#include "common/budget.h"
#include "common/forwarding.h"
#include "control/routing/router.h"

enum update_kind {
	UPDATE_FULL,
	UPDATE_TRIGGERED,
	UPDATE_REPLY, /* only to the plain neighbours that have asked for one */
};

/*
 * A routing protocol. Each keeps its own state behind engine_state, the router's and neighbours'.
 */
struct engine {
	enum packet_type packet_type, changes_type;
	size_t neighbor_state_size;
	void (*init)(struct router *router);
	void (*free)(struct router *router);
	void (*reconfigure)(struct router *router, const struct routing_settings *old);

	/* A PONG came. The old cost is 0 for a new neighbour. */
	void (*neighbor_heard)(struct router *router, struct neighbor *neighbor, uint16_t old_cost);
	void (*neighbor_lost)(struct router *router, struct neighbor *neighbor);
	/* Its session has ended, or it has become plain or extended. */
	void (*neighbor_restarted)(struct router *router, struct neighbor *neighbor);
	/* Optional. It precedes the loss of a port's neighbours. */
	void (*carrier_lost)(struct router *router);
	/* Restarts the timeouts of the routes or LS entries from this neighbour. */
	void (*restart_timeouts)(struct router *router, struct neighbor *neighbor);

	/* Updates in the specification's form. */
	enum drop_reason (*receive)(struct router *router, const struct received_packet *packet);
	void (*advertise)(struct router *router, enum update_kind kind);
	/* Sends a plain neighbour again what it may have missed since then. */
	void (*repeat)(struct router *router, struct neighbor *to, uint64_t since);

	/*
	 * Updates in a session. write_change() returns the size of what `to` must know about an id,
	 * which may be nothing. A change is backlog if it is older than the neighbour.
	 * take_changes() takes nothing if it returns DROP_ragged_entries.
	 */
	size_t (*write_change)(struct router *router, const struct neighbor *to, uint16_t id,
			       bool is_backlog, uint8_t *bytes);
	enum drop_reason (*take_changes)(struct router *router, struct neighbor *from,
					 uint8_t *bytes, size_t size);
	/*
	 * Optional, for state that is never sent again. write_digest() writes a record with a
	 * checksum of everything advertised to `to`. matches_digest() returns false only if the
	 * changes are such a digest, and it differs from what we have stored.
	 */
	size_t (*write_digest)(const struct router *router, const struct neighbor *to,
			       uint8_t *bytes);
	bool (*matches_digest)(const struct neighbor *from, const uint8_t *bytes, size_t size);

	void (*expire)(struct router *router);
	/* Follows router_want_tick(). */
	void (*tick)(struct router *router);

	/* Follows a change of router->penalty. */
	void (*penalty_changed)(struct router *router);
	bool (*is_only_path)(struct router *router); /* as router_is_only_path() */
	/* Whether is_only_path() turns false only once the neighbours have moved their routes. */
	bool sees_neighbors_routes;
	/* Optional: whether neighbours may find a detour only in a periodic update. */
	bool (*needs_periodic_update)(const struct router *router);

	/* Optional: finishes any computation that was put off. It precedes the calls below. */
	void (*settle)(struct router *router);
	bool (*lookup)(const struct router *router, uint16_t destination, struct route *route);
	struct route *(*routes)(const struct router *router, size_t *count);
	/* Adds to the route's own hop. */
	void (*add_paths)(struct router *router, const struct route *route, struct paths *paths);
	enum alternates_progress (*find_alternates)(struct router *router); /* optional */
};

extern const struct engine dv_engine, ls_engine;

/* When the next update may be sent, and when the host may next be told of route changes. */
struct pacing {
	bool update_waiting, notice_waiting; /* for their alarms */
	bool delay_served;
	uint64_t next_update_at, next_notice_at;
	struct budget releases_ms; /* each release of changes costs a trigger-gap */
	struct budget bytes_us;	   /* each byte costs its time at update-budget */
};

struct router {
	const struct router_host *host;
	void *context;
	const struct engine *engine;
	void *engine_state;
	struct neighbor_state *neighbor_state;
	struct neighbor *
		*neighbors; /* in order of port, then id; only neighbors/ changes the list */
	size_t neighbor_count;
	struct port_plan *ports; /* NULL while no port has a plan */
	bool has_wired_ports;
	struct queues *queues;	     /* NULL until an update has to wait */
	struct explainer *explainer; /* NULL unless the host wants explanations */

	uint64_t now; /* when the current event began */
	bool update_due, reply_due, changes_due, routes_touched, tick_set;
	bool flood_due; /* LS updates have arrived that extended neighbours are still to get */
	bool host_table_is_old; /* the host was told of a change, and has not installed it yet */
	struct pacing pacing;

	struct router_config config;
	uint64_t booted_at;
	uint64_t updated_at; /* when an update last went out, other than as a repeat */
	uint64_t check_due_at;
	uint64_t table_version;
	uint64_t bytes_sent;
	bool overflowing;
	uint64_t id_conflicts;
	uint32_t penalty; /* added to the cost of every path through this router, as advertised */
	uint64_t draining_since;
	uint64_t drain_version; /* the first version of the journal that has the penalty, or 0 */
};

static inline const struct routing_settings *settings_of(const struct router *router)
{
	return &router->config.settings;
}

static inline void router_set_alarm(struct router *router, enum router_alarm alarm,
				    uint32_t delay_ms)
{
	router->host->set_alarm(router->context, alarm, delay_ms);
}

/* Asks for one call of the engine's tick in a few ms, for work that cannot wait for a check. */
static inline void router_want_tick(struct router *router)
{
	enum { TICK_MS = 4 };

	if (!router->tick_set)
		router_set_alarm(router, ALARM_TICK, TICK_MS);
	router->tick_set = true;
}

static inline struct port_plan router_port_plan(const struct router *router, uint16_t port)
{
	return router->ports ? router->ports[port] : (struct port_plan){0};
}

static inline void router_table_changed(struct router *router)
{
	router->table_version++;
	router->routes_touched = true;
}

static inline uint32_t longest_update_gap(const struct routing_settings *settings)
{
	return settings->update_interval + settings->update_jitter;
}

/* Equal paths or alternates. The host must then hear of changes that leave the best route alone. */
static inline bool router_keeps_other_paths(const struct router *router)
{
	return settings_of(router)->max_paths > 1 || settings_of(router)->alternates;
}

static inline uint32_t hop_rank(struct hop hop)
{
	return (uint32_t)hop.next_hop << 16 | hop.port;
}

/* Keeps the `most` lowest, in order, so that the choice does not depend on the order of events. */
static inline void paths_add(struct paths *paths, struct hop hop, unsigned most)
{
	unsigned place = 0;

	while (place < paths->count && hop_rank(paths->hops[place]) < hop_rank(hop))
		place++;
	if (place >= most ||
	    (place < paths->count && hop_rank(paths->hops[place]) == hop_rank(hop)))
		return;
	paths->count += paths->count < most;
	memmove(&paths->hops[place + 1], &paths->hops[place],
		(paths->count - 1 - place) * sizeof(hop));
	paths->hops[place] = hop;
}
