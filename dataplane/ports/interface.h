/* Kernel network interfaces, for the drivers that sit on one. */
#pragma once

#include "dataplane/ports/port.h"

bool interface_check_name(const char *name, struct error *error);

/* A driver's inspect step: the interface must exist and be Ethernet. */
bool interface_inspect(struct port *port, struct error *error);

/* An interface that is gone reads as `last`, without carrier. */
struct port_link interface_read_link(unsigned ifindex, struct port_link last);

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
