/* The rest of publication's interface is in dataplane.h. */
#pragma once

#include "dataplane/worker/state.h"

/* Once the workers have stopped. */
void publish_free_all(struct dataplane *dataplane);
