/* What the rest of the core uses of neighbours: detection, costs, and acknowledged updates. */
#pragma once

#include "control/routing/core.h"

void neighbors_init(struct router *router);
void neighbors_free(struct router *router);
void neighbors_begin_event(struct router *router);
void neighbors_reconfigure(struct router *router, const struct routing_settings *old);

struct neighbor *neighbors_find(const struct router *router, uint16_t port, uint16_t id);
size_t neighbors_count_extended(const struct router *router);

void neighbors_ping(struct router *router);
void neighbors_ping_periodically(struct router *router);
/* Takes any sign of life on a wired port. Other ports need a PONG. */
void neighbors_hear_wired(struct router *router, uint16_t port);
void neighbors_expire(struct router *router);
enum drop_reason neighbors_answer_ping(struct router *router, const struct received_packet *ping);
enum drop_reason neighbors_take_pong(struct router *router, const struct received_packet *pong);
bool neighbors_probe_mtu(struct router *router, const struct neighbor *neighbor, uint16_t mtu);
void neighbors_add_port(struct router *router, uint16_t port);
/* Follows a change of the port's plan. */
void neighbors_configure_port(struct router *router, uint16_t port);
void neighbors_take_port_event(struct router *router, uint16_t port, enum port_event event);

/* What the engine knows of this id has changed. Extended neighbours hear at the next release. */
void sessions_note_change(struct router *router, uint16_t id);
void sessions_release_changes(struct router *router);
/* Sends each extended neighbour as many released changes as its window allows. */
void sessions_send_changes(struct router *router);
/* Sends each extended neighbour an update without changes. */
void sessions_keep_alive(struct router *router);
void sessions_say_goodbye(struct router *router);
enum drop_reason sessions_receive(struct router *router, const struct received_packet *packet);

/* The version of the latest change in the journal. */
uint64_t sessions_version(const struct router *router);
bool session_has_acknowledged(const struct neighbor *neighbor, uint64_t version);

/* The neighbour's session number, which changes when it restarts. */
uint32_t session_number_of(const struct neighbor *neighbor);
