/* Packets on their way across simulated links. */
#pragma once

#include "control/sim/simulation.h"

/* A router's send callback; the context is its node. */
bool traffic_send(void *context, uint16_t port, struct mac to, const uint8_t *bytes, size_t size);

/* Both take over the task's packet. */
void traffic_transmit(struct simulation *simulation, struct task task);
void traffic_arrive(struct simulation *simulation, struct task task);

/* Warms the caches for an arrival that is about to run. */
void traffic_expect(const struct simulation *simulation, struct task task);

void traffic_originate(struct simulation *simulation, const struct event *xmit);
void traffic_release(struct packet *packet);
