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
	ALARM_TRIGGERED_UPDATE, /* one that pacing has delayed */
	ALARM_NOTIFY_HOST,	/* a call of routes_changed that pacing has delayed */
	ALARM_TICK,
	ALARM_COUNT,
};

/* Shared ports take no new neighbour once a router has this many. */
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
	PORT_OVERRUN,	    /* it is dropping input, so its neighbours get longer timeouts */
	PORT_SENDS_HEAVILY, /* the far end may lose our PINGs in the traffic, so repeat them */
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
	/*
	 * The packet is only lent. The host returns false if the port has no room for it now. An
	 * update then stays in the port's queue until router_send_queued().
	 */
	bool (*send)(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		     size_t size);
	/* Routes, or the neighbours they use, may have changed. At most once for each event. */
	void (*routes_changed)(void *context);
	/* The rest are optional. */
	void (*neighbor_changed)(void *context, const struct neighbor *neighbor, bool alive);
	/* An update was dropped because its port's queue is full. */
	void (*queue_overflowed)(void *context, uint16_t port, const uint8_t *packet, size_t size);
	/* A sentence that says why a neighbour or route has changed. See router_explain(). */
	void (*explain)(void *context, const char *sentence);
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
	const struct port_plan *ports; /* NULL, or one for each port; the router copies them */
	/* The host forwards by tables of its own, and calls router_table_installed(). */
	bool host_installs_tables;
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

/*
 * Takes one packet of a burst, and may overwrite its header. DATA that is neither dropped nor sent
 * on is delivered. The host calls router_finish_burst() after the burst's last packet.
 */
enum drop_reason router_receive_checked(struct router *router,
					const struct received_packet *packet);
void router_finish_burst(struct router *router);

/* Checks the header, and then takes the packet as a burst of one. */
enum drop_reason router_receive(struct router *router, uint16_t port, struct mac from,
				uint8_t *packet, size_t size);

/* The number is new, or that of a disabled port. The port has no carrier yet. */
void router_add_port(struct router *router, uint16_t port, struct port_plan plan);
void router_configure_port(struct router *router, uint16_t port, struct port_plan plan);
void router_port_event(struct router *router, uint16_t port, enum port_event event);

/* The host now forwards by the present routes, so the DV updates that describe them may leave. */
void router_table_installed(struct router *router);

/* Offers the host again the updates that it had no room for. */
void router_send_queued(struct router *router);

/* Turns the calls of the host's explain() on or off. While they are on, routing is slower. */
void router_explain(struct router *router, bool on);

/* Sends a neighbour two MTU probes: one padded to this MTU, and a short one. Returns whether both
 * left. */
bool router_probe_mtu(struct router *router, const struct neighbor *neighbor, uint16_t mtu);

/* Whether its last update had to leave something out, because a packet holds no more. */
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

enum drain_progress {
	DRAIN_UNDER_WAY,
	DRAIN_DONE,    /* the neighbours have moved every route that they can */
	DRAIN_HELD_UP, /* the time is over, and a neighbour has not acknowledged the higher costs */
};

enum drain_progress router_drain_progress(struct router *router);
bool router_awaits_drain_ack(const struct router *router, const struct neighbor *neighbor);

/* Whether the routes show that some traffic has no way around this draining router. */
bool router_is_only_path(struct router *router);

/* With the extensions, says goodbye to the neighbours. It may then only send what is queued. */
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
