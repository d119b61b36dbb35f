/* One of the class's ports: whole packets on an Ethernet interface, through a packet socket. */
#pragma once

#include <net/if.h>

#include "common/wire/ethernet.h"

struct port {
	int socket;
	struct ifreq interface;
	struct mac own, neighbor;
	uint16_t number, serial;
};

struct arrival {
	uint8_t *packet; /* from malloc() */
	uint16_t size;
	double age_ms; /* how long it waited in the kernel */
};

/* Ends the program if the interface cannot be used. */
void port_open(struct port *port, uint16_t number, const char *interface);

/* A packet that the interface refuses is lost, as on a dead link. */
void port_send(struct port *port, const uint8_t *packet, uint16_t size);

/* Reads at most one frame, and returns whether that gave a packet. */
bool port_receive(struct port *port, struct arrival *arrival);
