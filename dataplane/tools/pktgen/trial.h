/*
 * One timed run of traffic. Each of the plan's CPUs has a thread, the first being the program's
 * own. A thread sends its streams at its share of the rate, and receives from its queues.
 */
#pragma once

#include <pthread.h>

#include <jansson.h>

#include "dataplane/tools/pktgen/stream.h"
#include "dataplane/tools/pktgen/upkeep.h"

/*
 * The longest wait for frames beyond --drain. It is limited because frames in a routing loop could
 * keep arriving. A missing frame is counted as lost after --drain plus this time.
 */
enum { LONGEST_DRAIN_S = 5 };

/* Times when the machine did not run a thread, although that never sleeps. */
struct pauses {
	uint64_t count, total_ns, longest_ns;
};

struct trial_thread {
	alignas(RTE_CACHE_LINE_SIZE) struct trial *trial;
	pthread_t thread;
	struct sink sink;
	struct stream *streams[MAX_TEST_PORTS];
	size_t stream_count, next_stream;
	double share; /* of the trial's load */
	double rate;  /* at present */
	/* This thread's share of the frames in a burst, or 0 without --burst. */
	double burst;
	size_t steps_taken;
	struct {
		uint64_t elapsed_ns;
		double frames;
	} origin; /* The time and the frame count at which the present rate began. */
	uint64_t next_chores_ns;
	uint64_t limit;		  /* of its frames */
	uint64_t attempted, sent; /* over its streams */
	uint64_t due;		  /* by the time it stopped */
	uint64_t abandoned;	  /* frames that it was behind by at a step */
	uint64_t skipped_ns;	  /* of pauses, by which its schedule has moved */
	uint64_t stopped_ns;
	struct pauses pauses;
	_Atomic uint64_t heard_ns; /* when it last got a test packet, or else stopped sending */
};

struct trial {
	struct tester *tester;
	struct offer offer;
	struct series *series; /* or NULL */
	struct trial_thread threads[MAX_TEST_CPUS];
	size_t thread_count;
	atomic_size_t threads_ready, threads_stopped;
	_Atomic uint64_t began_ns;
	struct input_losses losses; /* at its own ports */
	struct {
		uint64_t at_ns, sent, received;
	} shown;
};

/* In threads.c. Returns the result, or NULL if the offer does not fit the ports. */
json_t *trial_run(struct tester *tester, const struct offer *offer, struct error *error);

/* pacing.c: one thread's part of a trial. It sends on schedule, and then waits for late frames. */

void pacing_run(struct trial_thread *thread);

/* As ledger_settle(), for each of its streams. */
void pacing_settle(struct trial_thread *thread, uint64_t now_ns);

/* report.c: a progress line each second, and JSON at the end. */

void report_progress(struct trial *trial, uint64_t now_ns);
json_t *report_result(struct trial *trial);

/* These give JSON's null if nothing came, or the sender's clock is not ours. */
json_t *report_latency(const struct trial *trial, const struct tally *tally);
json_t *report_jitter(const struct trial *trial, const struct tally *tally);

/* losses.c: adds to the result what was lost, by port and destination, and when. */

void losses_report(const struct trial *trial, json_t *result);
