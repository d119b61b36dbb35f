/* The maps that all of a router's forwarding programs share, and the table in them. */
#pragma once

#include <stdatomic.h>

#include "common/text/error.h"
#include "dataplane/kernel/maps.h"

struct bpf_object;

#define BPF_CAPABILITIES "CAP_BPF and CAP_NET_ADMIN"

struct forwarder {
	struct kernel_state *_Atomic state; /* NULL until the maps are made */
	int state_fd, counts_fd, interfaces_fd;
	unsigned cpu_count;
};

/* Makes the maps, unless they exist. No program forwards until its port is set. */
bool forwarder_open(struct forwarder *forwarder, struct error *error);
void forwarder_close(struct forwarder *forwarder);

/* Explains errno after a failed `action`, naming the capability or kernel that it needs. */
bool forwarder_fail(const char *action, struct error *error);

/*
 * Has an object that is not yet loaded use these maps, and sets its constants. The rest of these
 * functions also need an open forwarder.
 */
bool forwarder_share(const struct forwarder *forwarder, struct bpf_object *object,
		     const void *constants, size_t size);

/* For one thread only. Neither makes a system call, and both take effect at once. */
void forwarder_publish(struct forwarder *forwarder, const struct fib *fib);
void forwarder_set_port(struct forwarder *forwarder, unsigned port, union kernel_port rules);

/* Gives a port the interface that its frames are redirected to, or with 0, none. It may block. */
bool forwarder_set_interface(const struct forwarder *forwarder, uint32_t port, uint32_t ifindex);

/* The sum over all CPUs. It does not block, and any thread may call it. */
bool forwarder_count(const struct forwarder *forwarder, uint32_t port, struct kernel_counts *sum);
