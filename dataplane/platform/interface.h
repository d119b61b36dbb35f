/* Kernel network interfaces. */
#pragma once

#include <net/if.h>

#include "common/reconcile.h"
#include "dataplane/dataplane.h"

bool interface_check_name(const char *name, struct error *error);

/* The interface must exist and be Ethernet. It takes no kernel lock. */
bool interface_inspect(const char *name, uint16_t *mtu, bool *is_missing, struct error *error);

/* 0 on failure, with ENODEV if there is none. */
unsigned interface_index(const char *name);

/* It reads as `last` if a query fails, and as that without carrier if it is gone. */
struct port_link interface_read_link(unsigned ifindex, struct port_link last);

/* Passes on one of <linux/ethtool.h>'s requests. It waits for the kernel's RTNL lock. */
bool interface_ethtool(unsigned ifindex, void *request);

/* The kernel's count of the frames that the interface could not send. It takes no kernel lock. */
bool interface_count_tx_dropped(unsigned ifindex, uint64_t *count);

bool interface_name(unsigned ifindex, char name[IFNAMSIZ]);

/* For as long as the packet socket stays open. */
bool interface_hold_promiscuous(int packet_socket, unsigned ifindex);

/* The kernel unbinds a socket for good, even if an interface comes back with the same index. */
enum finding interface_check_binding(int packet_socket, unsigned ifindex);

/* Each of these changes the interface only if it differs. */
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

/* Whether that interface outlasts the fd. */
bool interface_is_persistent(int fd);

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
