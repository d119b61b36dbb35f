/* Making the host's TUN interface, and keeping it as it was made. */
#pragma once

#include "dataplane/worker/host.h"

bool host_open(struct host *host, const struct host_config *config, uint16_t mtu,
	       struct error *error);

/* `mtu` is the smallest port's. Returns whether `fd` now stands for a new interface. */
bool host_reconcile(struct host *host, uint16_t mtu);
void host_close(struct host *host);
