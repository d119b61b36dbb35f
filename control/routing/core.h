/* What the parts of the routing core share. Hosts use router.h alone. */
#pragma once

#include "control/routing/router.h"

enum update_kind {
	UPDATE_FULL,
	UPDATE_TRIGGERED,
	UPDATE_REPLY, /* only to the neighbours that are owed one */
};

/* A routing protocol. Each keeps its own state behind router->engine_state. */
struct engine {
	enum packet_type packet_type;
	void (*init)(struct router *router);
	void (*free)(struct router *router);
	void (*reconfigure)(struct router *router);
	/* A PONG came. The old cost is 0 for a new neighbour. */
	void (*neighbor_heard)(struct router *router, struct neighbor *neighbor, uint16_t old_cost);
	void (*neighbor_lost)(struct router *router, const struct neighbor *neighbor);
	/* Starts the timeouts of what this neighbour has sent afresh. */
	void (*excuse)(struct router *router, struct neighbor *neighbor);
	enum drop_reason (*receive)(struct router *router, uint16_t port, struct mac from,
				    const struct header *header, uint8_t *packet);
	void (*expire)(struct router *router);
	/* Follows router_want_tick(). */
	void (*tick)(struct router *router);
	/* Sends one neighbour again what it may have missed since then. */
	void (*repeat)(struct router *router, struct neighbor *to, uint64_t since);
	void (*advertise)(struct router *router, enum update_kind kind);
	/* Optional: finishes any computation that was put off. It precedes the two calls below. */
	void (*settle)(struct router *router);
	bool (*lookup)(const struct router *router, uint16_t destination, struct route *route);
	struct route *(*routes)(const struct router *router, size_t *count);
};

extern const struct engine dv_engine, ls_engine;

/* When updates and news of route changes may next go out. */
struct pacing {
	bool update_waiting, news_waiting; /* for their alarms */
	bool delay_served;
	uint64_t next_update_at, next_news_at;
	uint64_t budget_spent_until_us;
};

/* A neighbour that fell silent almost as soon as it was found. If it returns, its link is lossy. */
struct short_life {
	uint16_t port, id;
	uint64_t heard_at;
};

/* The neighbours side by side, for the host. It is made when it is asked for. */
struct neighbor_listing {
	struct neighbor *copies;
	bool is_current;
};

struct router {
	const struct router_host *host;
	void *context;
	const struct engine *engine;
	void *engine_state;
	struct neighbor **neighbors; /* in order of port, then id; pointers make insertion quick */
	size_t neighbor_count;
	struct neighbor_listing *listing;
	bool has_wired_ports;
	struct short_life last_short_life;

	uint64_t now; /* of the event in hand */
	bool update_due, reply_due, routes_touched, tick_set;
	struct pacing pacing;

	struct router_config config;
	uint64_t booted_at;
	uint64_t updated_at; /* when an update last went out, other than as a repeat */
	uint64_t check_due_at;
	uint32_t probes_left; /* until the next round of PINGs */
	bool has_new_carrier; /* on some port, since the last round */
	uint64_t table_version;
	uint64_t bytes_sent;
	bool overflowing;
	uint64_t id_conflicts;
	struct overrun *overruns; /* by port; NULL until there is one */
};

static inline const struct routing_settings *settings_of(const struct router *router)
{
	return &router->config.settings;
}

static inline void router_send(struct router *router, uint16_t port, struct mac to,
			       const uint8_t *packet, size_t size)
{
	router->bytes_sent += size;
	router->host->send(router->context, port, to, packet, size);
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
	return router->config.ports ? router->config.ports[port] : (struct port_plan){0};
}

static inline void router_table_changed(struct router *router)
{
	router->table_version++;
	router->routes_touched = true;
}

/* Counts a hop in the packet. Returns false if that was one too many. */
static inline bool router_count_hop(const struct router *router, uint8_t *packet)
{
	uint32_t limit = settings_of(router)->hop_limit;

	if (limit == 0)
		return true;
	return packet[HOPS_OFFSET]++ + 1U < limit;
}
