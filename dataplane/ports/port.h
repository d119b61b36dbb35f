/* What the owner of a port does with it, whatever its kind. */
#pragma once

#include "dataplane/ports/driver.h"

/* The description has passed dataplane_check_port(), and outlives the port. */
void port_init(struct port *port, const char *description, const struct dataplane_config *config);

/* Checks that its device is there. It needs no DPDK. */
bool port_inspect(struct port *port, struct error *error);

/*
 * The caller has set queue_count to what it would like, and a pool for each queue. The port stays
 * detached until port_attach().
 */
bool port_open(struct port *port, struct error *error);
void port_attach(struct port *port);
void port_close(struct port *port);

/* Reads carrier, MTU and address again, and detaches the port if its device is lost. */
void port_refresh(struct port *port);
void port_detach(struct port *port);

/* After a change of role. */
void port_apply_role(struct port *port);

/* Tries to bring a detached port back. No burst may still be under way on it. */
void port_revive(struct port *port);

void port_count_missed(struct port *port);

/* How many of a pool's buffers it may keep, if it is given that many queues. */
unsigned port_buffers_held(const struct port *port, unsigned queues);

/* The buffer size for an MTU. It leaves room to tell that a frame was longer than the MTU. */
uint16_t frame_room_for(uint16_t mtu);
