/* The veth pair and the programs that keep the host's IP traffic in the kernel. See host.bpf.c.
 */
#pragma once

#include "common/reconcile.h"
#include "dataplane/kernel/audit.h"

struct host_veth {
	struct audit *audit;	   /* a started one */
	struct bpf_object *object; /* NULL while it is closed */
	struct host_indexes indexes;
	int link_fd;
};

/* All of these block. `name` is the TUN interface's. */
bool host_veth_open(struct host_veth *veth, const char *name, struct error *error);

/* Whether everything is as it was made, after any repairs. It is LOST if it must be reopened. */
enum finding host_veth_check(struct host_veth *veth);

/* It accepts a closed one. */
void host_veth_close(struct host_veth *veth);

/* A gsrd that was killed leaves its pair behind. Call this while you hold the TUN interface. */
void host_veth_remove_leftover(const char *name);
