/* The steps of a port's life, whatever its kind. life.c takes them in order. */
#pragma once

#include "dataplane/ports/driver.h"

/* The description has passed dataplane_check_port(), and outlives the port. */
void port_init(struct port *port, const char *description, const struct dataplane_config *config);

/* Checks that its device is there. It needs no DPDK. No step puts the port's name in its error. */
bool port_inspect(struct port *port, struct error *error);

/* The caller has set queue_count to what it would like, and a pool for each queue. */
bool port_open(struct port *port, struct error *error);

/* Repairs what it can, and reads carrier, MTU and address. Returns false if the device is lost. */
bool port_check(struct port *port);

/* Gives up a lost device, so that the port can be opened again. Both accept a closed port. */
void port_release(struct port *port);
void port_close(struct port *port);

void port_count_missed(struct port *port);

/* How many of a pool's buffers it may keep, if it is given that many queues. */
unsigned port_buffers_held(const struct port *port, unsigned queues);

/* The buffer size for an MTU. It leaves room to tell that a frame was longer than the MTU. */
uint16_t frame_room_for(uint16_t mtu);
