/* What the parts of the routing core share. Hosts use router.h alone. */
#pragma once

#include "control/routing/router.h"

/* A routing protocol. Each keeps its own state behind router->engine_state. */
struct engine {
	enum packet_type packet_type;
	void (*init)(struct router *router);
	void (*free)(struct router *router);
	/* A PONG came. The old cost is 0 for a new neighbour. */
	void (*neighbor_heard)(struct router *router, const struct neighbor *neighbor,
			       uint16_t old_cost);
	void (*neighbor_lost)(struct router *router, const struct neighbor *neighbor);
	enum drop_reason (*receive)(struct router *router, uint16_t port,
				    const struct header *header, uint8_t *packet);
	void (*expire)(struct router *router);
	/* Sends an update to the live neighbours. */
	void (*advertise)(struct router *router);
	/* Optional: finishes any computation that was put off. It precedes the two calls below. */
	void (*settle)(struct router *router);
	bool (*lookup)(const struct router *router, uint16_t destination, struct route *route);
	struct route *(*routes)(const struct router *router, size_t *count);
};

extern const struct engine dv_engine, ls_engine;

struct router {
	const struct router_host *host;
	void *context;
	const struct engine *engine;
	void *engine_state;
	struct neighbor *neighbors; /* in port order */
	size_t neighbor_count;
	bool has_wired_ports;

	/* The event in hand. */
	uint64_t now;
	bool update_due;
	bool routes_touched;

	struct router_config config;
	uint64_t booted_at;
	uint64_t table_version;
	uint64_t bytes_sent;
	uint64_t budget_spent_until_us;
	bool update_merged;
};

static inline void router_send(struct router *router, uint16_t port, struct mac to,
			       const uint8_t *packet, size_t size)
{
	router->bytes_sent += size;
	router->host->send(router->context, port, to, packet, size);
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
	uint32_t limit = router->config.settings.hop_limit;

	if (limit == 0)
		return true;
	return packet[HOPS_OFFSET]++ + 1U < limit;
}
