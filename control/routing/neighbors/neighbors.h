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
enum drop_reason neighbors_answer_ping(struct router *router, uint16_t port, struct mac from,
				       const struct header *ping, uint8_t *packet);
enum drop_reason neighbors_take_pong(struct router *router, uint16_t port, struct mac from,
				     const struct header *pong, const uint8_t *packet);
void neighbors_add_port(struct router *router, uint16_t port);
void neighbors_take_port_event(struct router *router, uint16_t port, enum port_event event);

/* What the engine knows of this id has changed. Extended neighbours hear at the next release. */
void sessions_note_change(struct router *router, uint16_t id);
void sessions_release_changes(struct router *router);
/* Sends each an update with nothing in it. */
void sessions_keep_alive(struct router *router);
void sessions_say_goodbye(struct router *router);
bool sessions_are_acknowledged(const struct router *router);
enum drop_reason sessions_receive(struct router *router, uint16_t port, const struct header *header,
				  uint8_t *packet);

/* It differs for each life of an extended neighbour. */
uint32_t session_number_of(const struct neighbor *neighbor);
