/* Neighbour detection and link costs, by PING and PONG. */
#pragma once

#include "control/routing/core.h"

void neighbors_ping(struct router *router);
void neighbors_ping_port(struct router *router, uint16_t port);
/* Takes any sign of life on a wired port. Other ports need a PONG. */
void neighbors_hear_wired(struct router *router, uint16_t port);
void neighbors_expire(struct router *router);
void neighbors_free(struct router *router);
enum drop_reason neighbors_answer_ping(struct router *router, uint16_t port, struct mac from,
				       const struct header *ping, uint8_t *packet);
enum drop_reason neighbors_take_pong(struct router *router, uint16_t port, struct mac from,
				     const struct header *pong, const uint8_t *packet);
void neighbors_take_port_news(struct router *router, uint16_t port, enum port_news news);
struct neighbor *neighbors_find(const struct router *router, uint16_t port, uint16_t id);
