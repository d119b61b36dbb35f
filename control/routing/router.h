/*
 * The routing core, behind the GSR9999 system interface. The host calls init, alarm and receive;
 * the core calls back for time, alarms and sending. It has no I/O, clock, thread or global of its
 * own, so the daemon and the simulator run the very same code.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/counters.h"
#include "common/wire/ethernet.h"
#include "common/wire/packet.h"
#include "control/routing/settings.h"

/* The port on which DATA that originates here arrives. */
enum { LOCAL_PORT = 0xffff };

/* At most one alarm of each kind is pending. */
enum router_alarm {
	ALARM_PING,
	ALARM_CHECK,
	ALARM_UPDATE,
	ALARM_TRIGGERED_UPDATE, /* a triggered update that had to wait */
	ALARM_NOTIFY_HOST,	/* likewise a call of routes_changed */
	ALARM_TICK,
	ALARM_COUNT,
};

/* Shared ports take no new neighbour once a router has so many. */
enum { MAX_SHARED_NEIGHBORS = 1024 };

struct neighbor {
	uint16_t id;
	uint16_t port;
	uint16_t cost;
	uint16_t round_trip; /* the latest */
	struct mac mac;
	bool is_extended; /* both of us use the extensions. Any other neighbour is called plain. */
	uint64_t heard_at;
	void *engine_state; /* the core's own */
};

enum port_event {
	PORT_CARRIER_UP,
	PORT_CARRIER_DOWN,
	PORT_ADDED, /* it is new, or has the number of one that was disabled; it has no carrier yet
		     */
	PORT_REPLANNED,	    /* the host has changed its port_plan */
	PORT_OVERRUN,	    /* it is dropping input, so its neighbours get longer timeouts */
	PORT_SENDS_HEAVILY, /* it sends so much that the far end may lose our PINGs, so repeat them
			     */
};

struct route {
	uint16_t destination;
	uint16_t next_hop;
	uint16_t port;
	uint32_t cost;
};

struct hop {
	uint16_t next_hop;
	uint16_t port;
};

/* Every way that a route's packets may leave. */
struct paths {
	struct hop hops[MAX_PATHS]; /* of equal cost, the route's own among them; in order */
	struct hop alternate;	    /* loop-free, and on another port than the route's own */
	uint8_t count;
	bool has_alternate;
};

/* One router's links, as the link-state database has them. */
struct link_state {
	uint16_t origin;
	uint32_t sequence;
	uint64_t heard_at;
	const uint8_t *entries; /* for entry_read() */
	size_t entry_count;
};

/* No callback may call back into the router. */
struct router_host {
	/* Milliseconds from any starting point. */
	uint64_t (*now)(void *context);
	void (*set_alarm)(void *context, enum router_alarm alarm, uint32_t delay_ms);
	/* The packet is only lent. */
	void (*send)(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		     size_t size);
	/* Routes, or the neighbours they use, may have changed. At most once for each event. */
	void (*routes_changed)(void *context);
	/* Optional. */
	void (*neighbor_changed)(void *context, const struct neighbor *neighbor, bool alive);
};

/* What the host has configured for a port. A zero field is not set. */
struct port_plan {
	uint16_t cost; /* instead of the round trip */
	bool shared;   /* it may have several neighbours */
	bool disabled;
	/* The neighbour is known. It starts out alive, any packet keeps it so, and it always gets
	 * updates. */
	bool wired;
	uint16_t wired_to;
};

struct router_config {
	uint16_t id;
	uint16_t port_count;
	enum protocol protocol;
	struct routing_settings settings;
	const struct port_plan
		*ports; /* NULL, or one for each port, later ones too; it must outlive the router */
	/* Of the first LS update. See ls_sequence_at(). */
	uint32_t first_sequence;
	uint64_t seed; /* for jitter */
	/* How long before now this router began to PING by the same clock, if it is restarted. */
	uint64_t earlier_life_ms;
};

/*
 * A first sequence number from a clock that runs across restarts. It outruns the numbers that the
 * router used before, so that others do not ignore the new updates.
 */
static inline uint32_t ls_sequence_at(uint64_t clock_ms)
{
	return (uint32_t)(clock_ms / 16) + 1;
}

struct router *router_init(const struct router_config *config, const struct router_host *host,
			   void *context);
/*
 * An interval that gets shorter restarts at once. Only this call may set an alarm that is already
 * pending.
 */
void router_configure(struct router *router, const struct routing_settings *settings);
void router_free(struct router *router);
void router_alarm(struct router *router, enum router_alarm alarm);

/* May overwrite the packet. DATA that is neither dropped nor sent on has been delivered. */
enum drop_reason router_receive(struct router *router, uint16_t port, struct mac from,
				uint8_t *packet, size_t size);

void router_port_event(struct router *router, uint16_t port, enum port_event event);

/* Whether its last update had to leave something out, because the format holds no more. */
bool router_is_overflowing(const struct router *router);

/* How often updates from another router with this id have come, beyond what a restart explains. */
uint64_t router_id_conflicts(const struct router *router);

/* A hint that this packet will come soon, for hosts of many routers. It only warms the caches. */
void router_expect(const struct router *router, const uint8_t *packet);

/* For operators: PING every port, or send an update, now. The timers run on undisturbed. */
void router_ping(struct router *router);
void router_announce(struct router *router);

/* Goes up whenever the routes really change. */
uint64_t router_table_version(struct router *router);
bool router_lookup(struct router *router, uint16_t destination, struct route *route);

struct paths router_paths(struct router *router, const struct route *route);

enum alternates_progress { ALTERNATES_CURRENT, ALTERNATES_UNDER_WAY, ALTERNATES_RENEWED };

/*
 * LS needs a search from each neighbour to find alternates, so the host says when. Each call does
 * about one; call it until they are current. Until then the last ones stay in use.
 */
enum alternates_progress router_find_alternates(struct router *router);

/* While it drains, a router advertises the paths through it at a high cost. */
void router_drain(struct router *router, bool draining);

/* Whether its neighbours have moved every route that they can. */
bool router_is_drained(struct router *router);

/* With the extensions, tells the neighbours that it is going. Only router_free() may follow. */
void router_leave(struct router *router);

/* The cost of a link that is not measured, or else 0. */
uint16_t router_fixed_cost(const struct router *router, uint16_t port);

/* In port order. Valid until the next event. */
const struct neighbor *router_neighbors(const struct router *router, size_t *count);

/* The place of a live next hop in that array. */
size_t router_neighbor_index(const struct router *router, struct hop hop);

/*
 * Both return an array, in order of id, for the caller to free. Entries last until the next event.
 */
struct route *router_routes(struct router *router, size_t *count);
struct link_state *router_link_states(struct router *router, size_t *count);

/* The same routes in any order, which is quicker. */
struct route *router_routes_unsorted(struct router *router, size_t *count);
