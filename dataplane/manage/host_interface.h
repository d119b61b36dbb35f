/* Making the host's TUN interface, and keeping it as it was made. */
#pragma once

#include "dataplane/worker/host.h"

struct host_interface {
	struct host *shared; /* the workers' part */
	const char *name;
	unsigned ifindex;
	uint16_t mtu; /* the smallest port's */
	bool is_lost; /* and cannot be made again yet */
	struct reconciler reconciler;
};

bool host_open(struct host_interface *host, struct host *shared, const struct host_config *config,
	       uint16_t mtu, struct error *error);

/* `mtu` is the smallest port's. Returns whether `fd` now stands for a new interface. */
bool host_reconcile(struct host_interface *host, uint16_t mtu);
void host_close(struct host *host);

/* host_address.c: the host interface's IPv4 set-up. Each "keep" takes the host, and changes only
 * what differs. */

enum finding host_keep_address(void *subject);
enum finding host_keep_route(void *subject);

/* Sets accept_local. An ICMP error about the host's own packet comes from its own address. */
bool host_accept_own_address(const struct host_interface *host);
enum finding host_keep_accepting(void *subject);
