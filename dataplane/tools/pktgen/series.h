/*
 * A trial's time series, as a line of JSON for each interval. Each thread hands in what it has
 * counted whenever an interval ends. Loss is known later, and a line waits for it.
 */
#pragma once

#include "dataplane/tools/pktgen/trial.h"

/* Call it once the trial has its threads and streams. */
struct series *series_create(struct trial *trial);

/* Hands in the intervals that have ended by then. Returns when the thread's next one ends. */
uint64_t series_sample(struct series *series, struct trial_thread *thread, uint64_t now_ns);

/* A loss_listener. */
void series_note_loss(void *series, uint64_t sent_ns, uint64_t count);

/* Writes the next line if it is complete. Only one thread may call it. */
void series_write_line(struct series *series);

/* Writes the rest, after the threads have ended and the ledgers are settled, and frees it. */
void series_finish(struct series *series);
