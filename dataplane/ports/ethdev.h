/* The parts of a driver that any DPDK device shares. */
#pragma once

#include "dataplane/ports/port.h"

/* Finds or creates the device and sets its queues up, without starting it. */
bool ethdev_attach(struct port *port, const char *devargs, struct error *error);
void ethdev_close(struct port *port);
struct port_link ethdev_read_link(struct port *port);
