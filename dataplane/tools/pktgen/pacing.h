/* One thread's part of a trial: it offers its load on schedule, and then waits for stragglers. */
#pragma once

#include "dataplane/tools/pktgen/trial.h"

void pacing_run(struct trial_thread *thread);
