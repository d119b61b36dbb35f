/* Making the host's TUN interface, and keeping it as it was made, on a thread of its own. */
#pragma once

#include "dataplane/kernel/host_veth.h"
#include "dataplane/platform/thread.h"
#include "dataplane/worker/doorbell.h"
#include "dataplane/worker/host.h"

struct host_route_list {
	struct host_route *items;
	size_t count;
};

struct host_interface {
	struct host *shared; /* the workers' part */
	const char *name;
	struct doorbell *reader; /* of the worker that reads it */
	struct service_thread thread;
	_Atomic uint16_t wanted_mtu; /* the smallest port's; wake the thread after a change */
	uint16_t mtu;
	unsigned ifindex;
	bool is_lost; /* and cannot be made again yet */
	struct reconciler reconciler;
	struct host_route_list *_Atomic new_routes; /* from the control thread, or NULL */
	atomic_uint lists_pending;     /* handed to the thread, and not yet in the kernel */
	int done_fd;		       /* an eventfd that is signalled when one is */
	struct host_route_list routes; /* that it has given the kernel */
	struct host_veth veth;	       /* open once an xdp port has been */
	bool has_veth_failed;
};

/* The caller has set wanted_mtu and done_fd. */
bool host_open(struct host_interface *host, struct host *shared, const struct host_config *config,
	       struct audit *audit, struct doorbell *reader, struct error *error);
void host_close(struct host_interface *host);

/* For the control thread. The host's thread makes the change. */
void host_set_routes(struct host_interface *host, const struct host_route *routes, size_t count);

/* host_address.c: the host interface's IPv4 set-up. Each "keep" takes the host, and changes only
 * what differs. */

enum finding host_keep_address(void *subject);
enum finding host_keep_routes(void *subject);

/* Takes over the list, and removes from the kernel each old route that it lacks. */
void host_replace_routes(struct host_interface *host, struct host_route_list routes);

/* Sets accept_local. An ICMP error about the host's own packet comes from its own address. */
bool host_accept_own_address(const struct host_interface *host);
enum finding host_keep_accepting(void *subject);
