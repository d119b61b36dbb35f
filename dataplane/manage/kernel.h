/* The control thread's side of forwarding in the kernel. */
#pragma once

#include "dataplane/manage/state.h"

/* Call it after any change of the table, a port, the rate limit or a capture. It does not block. */
void kernel_update(struct dataplane *dataplane);

/* These add what the kernel has done to what the workers have. Any thread may call the first. */
void kernel_add_counters(const struct dataplane *dataplane, struct counters *sum);
void kernel_add_port_status(const struct dataplane *dataplane, uint16_t index,
			    struct port_status *status);
