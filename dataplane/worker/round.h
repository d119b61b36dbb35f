/* The poll-mode loop. */
#pragma once

#include "dataplane/worker/worker.h"

/* A thread's main function; its argument is a struct worker. */
void *worker_run(void *argument);
