/* Kernel network interfaces, for the drivers that sit on one. */
#pragma once

#include "dataplane/ports/port.h"

bool interface_check_name(const char *name, struct error *error);

/* A driver's inspect step: the interface must exist and be Ethernet. */
bool interface_inspect(struct port *port, struct error *error);

/* An interface that is gone reads as `last`, without carrier. */
struct port_link interface_read_link(unsigned ifindex, struct port_link last);

/* A driver's read_link and is_lost steps. */
struct port_link interface_port_link(struct port *port);
bool interface_is_gone(struct port *port);

unsigned interface_queue_count(const char *name);

/* Whether a device is behind it, unlike a veth, bridge or tunnel. */
bool interface_has_device(const char *name);

/* Turns the stripping of received VLAN tags on or off. Returns whether that changed it. */
bool interface_strip_tags(unsigned ifindex, bool strip);

/* For as long as the packet socket stays open. */
bool interface_hold_promiscuous(int packet_socket, unsigned ifindex);

/* Gives it an IPv4 address, and routes the rest of that address's /16 to it. */
bool interface_set_address(const char *name, uint32_t address, struct error *error);
bool interface_add_route(const char *name, uint32_t address);

bool interface_set_mtu(const char *name, uint16_t mtu);

/* Sets the MTU and brings it up. Only for interfaces that we made. */
bool interface_configure(const char *name, uint16_t mtu, struct error *error);

/* Creates a TUN or TAP interface that lasts until the returned fd is closed; -1 on failure. */
int interface_create(const char *name, short tun_flags, struct error *error);

/* A socket that becomes readable when any interface changes; -1 on failure. */
int interface_watch(void);
void interface_watch_drain(int fd);

/* Explains errno after a failed `action`, naming the capability if that was missing. Yields false.
 */
bool interface_fail(const char *action, const char *capability, struct error *error);
