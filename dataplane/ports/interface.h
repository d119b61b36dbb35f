/* Kernel network interfaces, for the drivers that sit on one. */
#pragma once

#include <net/if.h>

#include "dataplane/ports/driver.h"

bool interface_check_name(const char *name, struct error *error);

/* A driver's inspect step: the interface must exist and be Ethernet. It takes no kernel lock. */
bool interface_inspect(struct port *port, struct error *error);

/* 0 on failure, with ENODEV if there is none. */
unsigned interface_index(const char *name);

/* It reads as `last` if a query fails, and as that without carrier if it is gone. */
struct port_link interface_read_link(unsigned ifindex, struct port_link last);

/* A driver's read_link and read_speed steps. */
struct port_link interface_port_link(struct port *port);
uint32_t interface_port_speed(struct port *port);

/* A renamed interface stays the port's, until another takes its name. */
#define INTERFACE_KEEPS_ITS_NAME                                                    \
	{                                                                           \
		"another interface has taken its name", interface_check_name_holder \
	}
enum finding interface_check_name_holder(void *subject);

/* 0 if the query fails. */
unsigned interface_queue_count(unsigned ifindex);

/* Whether a device is behind it, unlike a veth, bridge or tunnel. */
bool interface_has_device(const char *name);

bool interface_name(unsigned ifindex, char name[IFNAMSIZ]);

/* For as long as the packet socket stays open. */
bool interface_hold_promiscuous(int packet_socket, unsigned ifindex);

/* The kernel unbinds a socket for good, even if an interface comes back with the same index. */
enum finding interface_check_binding(int packet_socket, unsigned ifindex);

/* Each of these changes the interface only if it differs. */
enum finding interface_keep_tag_stripping(unsigned ifindex, bool strip);
enum finding interface_keep_mtu(const char *name, uint16_t mtu);
enum finding interface_keep_up(const char *name);

/* Whether it has this IPv4 address, among any others. */
enum finding interface_check_address(const char *name, uint32_t address);

/* Sets the MTU and brings it up. Only for interfaces that we made. */
bool interface_configure(const char *name, uint16_t mtu, struct error *error);

/* Creates a TUN or TAP interface that lasts until the returned fd is closed; -1 on failure. */
int interface_create(const char *name, short tun_flags, struct error *error);

/* Whether the interface that such an fd made still exists, in any namespace. */
bool interface_is_attached(int fd);

/* A socket that becomes readable when any interface, or IPv4 address or route, changes; or -1. */
int interface_watch(bool with_addresses);

/*
 * Returns whether there was a message, or an overflow that lost some. If the message is about a
 * link without carrier, that is its index, and otherwise 0.
 */
bool interface_watch_next(int fd, unsigned *without_carrier);

/*
 * Explains errno after a failed `action`, naming the capability if that was missing. Yields false.
 */
bool interface_fail(const char *action, const char *capability, struct error *error);
