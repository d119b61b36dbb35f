/*
 * Every packet that the core sends passes through here. Each port has a queue of updates.
 *
 * Updates leave in order. The first waits while the host has no room for it. A DV update also waits
 * until the host forwards by the routes that it describes, since neighbours will rely on them. An
 * LS update describes links, not routes, and does not wait for a table.
 *
 * Other packets never wait: a late PING or PONG would be a wrong measurement. So they can overtake
 * an update that is still queued, but never one that has left.
 */
#pragma once

#include "control/routing/core.h"

/* For a packet that is no update. Returns whether the host took it. */
bool queue_send_now(struct router *router, uint16_t port, struct mac to, const uint8_t *packet,
		    size_t size);

/* For any packet. Returns a ticket for queue_has_sent(). */
uint64_t queue_send(struct router *router, uint16_t port, struct mac to, const uint8_t *packet,
		    size_t size);

/* Whether that packet, and every earlier one on its port, has left the queue. */
bool queue_has_sent(const struct router *router, uint16_t port, uint64_t ticket);

/* Lets the updates that waited for a table leave at the next flush. */
void queue_note_table(struct router *router);
void queue_flush(struct router *router);

void queue_clear_port(struct router *router, uint16_t port);
void queue_free(struct router *router);
