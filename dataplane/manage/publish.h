/* The rest of publication's interface is in dataplane.h. */
#pragma once

#include "dataplane/worker/worker.h"

/* The table in use, or the one that waits to replace it. */
const struct fib *publish_newest(const struct dataplane *dataplane);

/* Once the workers have stopped. */
void publish_free_all(struct dataplane *dataplane);
