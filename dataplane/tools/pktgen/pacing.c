/*
 * The number of frames due follows from the elapsed time, so rounding never adds up. Each pass
 * sends at most one burst and then polls. A pass that takes too long counts as a pause of the
 * machine.
 */
#include "dataplane/tools/pktgen/trial.h"

#include <math.h>

#include "common/clock.h"
#include "dataplane/tools/pktgen/series.h"

enum {
	GRACE_MS = 2, /* a generator that is a moment behind when time is up may still finish */
	/* A pass of the loop has been paused if it takes this much longer than its frames can. */
	SHORTEST_PAUSE_NS = 100000,
	SLOWEST_FRAME_NS = 10000, /* through the kernel */
	SLOWEST_DIRECT_FRAME_NS = 300,
	MOST_SKIPPED_SHARE = 4, /* so a trial lasts at most a quarter longer */
};

static bool is_main(const struct trial_thread *thread)
{
	return thread == thread->trial->threads;
}

static unsigned poll_ports(struct trial_thread *thread, uint64_t now_ns)
{
	struct trial *trial = thread->trial;

	if (is_main(thread)) {
		upkeep_run_due_tasks(trial->tester, now_ns);
		if (unlikely(now_ns - trial->shown.at_ns >= NS_PER_SECOND) &&
		    trial->threads_stopped < trial->thread_count)
			report_progress(trial, now_ns);
	}
	return sink_receive(&thread->sink);
}

static uint64_t backlog(const struct trial_thread *thread)
{
	return thread->due - thread->attempted - thread->abandoned;
}

/*
 * With --burst, limits a stream to its own share of the frames that are due. Otherwise the same
 * stream could send the larger part of every burst.
 */
static uint64_t backlog_of(const struct trial_thread *thread, const struct stream *stream)
{
	if (likely(thread->burst == 0))
		return backlog(thread);
	const uint64_t due = (uint64_t)ceil((double)(thread->due - thread->abandoned) *
					    (stream->share / thread->share));

	return SMALLER(backlog(thread), due - SMALLER(stream->attempted, due));
}

static void send_burst(struct trial_thread *thread, uint64_t now_ns)
{
	struct stream *stream = thread->streams[thread->next_stream];
	const uint64_t before = stream->sent, wanted = backlog_of(thread, stream);

	thread->next_stream = (thread->next_stream + 1) % thread->stream_count;
	if (wanted == 0)
		return;
	thread->attempted += stream_send(stream, thread->trial->tester, wanted, now_ns);
	thread->sent += stream->sent - before;
	/* One cycle of sizes for all, so that a short trial has the exact mix. */
	thread->streams[thread->next_stream]->load.next_length = stream->load.next_length;
}

static uint64_t elapsed_ns(const struct trial_thread *thread, uint64_t now_ns)
{
	return now_ns - thread->trial->began_ns - thread->skipped_ns;
}

/* How many frames are due `ns` into the schedule, if they are evenly spaced. */
static double paced_frames(const struct trial_thread *thread, uint64_t ns)
{
	return thread->origin.frames +
	       thread->rate * (double)(ns - thread->origin.elapsed_ns) / NS_PER_SECOND;
}

/* A burst comes at the start of its period. The last before a step or the end may be short. */
static double in_bursts(const struct trial_thread *thread, double frames)
{
	const struct offer *offer = &thread->trial->offer;
	const uint64_t until_ms = thread->steps_taken < offer->step_count
					  ? offer->steps[thread->steps_taken].at_ms
					  : offer->duration_ms;
	const double begun = floor((frames - thread->origin.frames) / thread->burst) + 1;

	return fmin(thread->origin.frames + begun * thread->burst,
		    paced_frames(thread, until_ms * NS_PER_MS));
}

/* How many frames should have been tried by then. At full speed only those that left count. */
static uint64_t due_at(const struct trial_thread *thread, uint64_t now_ns)
{
	if (isinf(thread->rate))
		return thread->attempted + SMALLER(thread->limit - thread->sent, IN_PLACE_BURST);
	const uint64_t ns =
		SMALLER(elapsed_ns(thread, now_ns), thread->trial->offer.duration_ms * NS_PER_MS);
	const double even = paced_frames(thread, ns);
	/* The small addend keeps a share of a whole number from rounding down. */
	const uint64_t due =
		(uint64_t)((thread->burst > 0 ? in_bursts(thread, even) : even) + 1e-6);

	return SMALLER(LARGER(due, thread->due), thread->limit);
}

/* Pauses do not move a step, so that the times in the result can be compared with it. */
static uint64_t next_step_ns(const struct trial_thread *thread)
{
	const struct trial *trial = thread->trial;

	return thread->steps_taken < trial->offer.step_count
		       ? trial->began_ns + trial->offer.steps[thread->steps_taken].at_ms * NS_PER_MS
		       : UINT64_MAX;
}

/*
 * Changes to the next step's rate. A thread that has fallen behind drops its backlog, because
 * sending it would prolong the old rate.
 */
static void take_step(struct trial_thread *thread, uint64_t now_ns)
{
	const struct step *step = &thread->trial->offer.steps[thread->steps_taken++];
	const uint64_t at_ns = SMALLER(step->at_ms * NS_PER_MS, elapsed_ns(thread, now_ns));
	const bool is_behind =
		(double)backlog(thread) > thread->rate * GRACE_MS / 1000 + thread->burst + 1;

	thread->origin.frames = paced_frames(thread, at_ns);
	thread->origin.elapsed_ns = at_ns;
	thread->rate = step->rate * thread->share;
	if (!is_behind)
		return;
	thread->due = SMALLER(LARGER((uint64_t)thread->origin.frames, thread->due), thread->limit);
	thread->abandoned = thread->due - thread->attempted;
}

void pacing_settle(struct trial_thread *thread, uint64_t now_ns)
{
	struct series *series = thread->trial->series;

	for (size_t i = 0; i < thread->stream_count; i++)
		ledger_settle(&thread->streams[i]->ledger, now_ns, series ? series_note_loss : NULL,
			      series);
}

/* Returns when the thread's present interval ends. */
static uint64_t tend_series(struct trial_thread *thread, uint64_t now_ns)
{
	struct series *series = thread->trial->series;

	if (!series)
		return UINT64_MAX;
	if (is_main(thread))
		series_write_line(series);
	return series_sample(series, thread, now_ns);
}

static __rte_noinline void do_chores(struct trial_thread *thread, uint64_t now_ns)
{
	while (now_ns >= next_step_ns(thread))
		take_step(thread, now_ns);
	const uint64_t interval_ends_ns = tend_series(thread, now_ns);

	pacing_settle(thread, now_ns);
	thread->next_chores_ns =
		SMALLER(now_ns + SPAN_NS, SMALLER(interval_ends_ns, next_step_ns(thread)));
}

static bool has_reached_count(const struct trial_thread *thread)
{
	const struct trial *trial = thread->trial;
	uint64_t received = 0;

	if (trial->offer.rate > 0)
		return (isinf(thread->rate)
				? thread->sent
				: thread->attempted + thread->abandoned) >= thread->limit;
	for (size_t i = 0; i < trial->thread_count; i++)
		received += trial->threads[i].sink.tracker->tally.counts.received;
	return received >= trial->offer.count;
}

static bool is_over(const struct trial_thread *thread, uint64_t now_ns)
{
	const struct trial *trial = thread->trial;
	const uint64_t elapsed = elapsed_ns(thread, now_ns),
		       duration = trial->offer.duration_ms * NS_PER_MS;

	if (trial->offer.count && has_reached_count(thread))
		return true;
	if (elapsed >= duration && (isinf(thread->rate) || backlog(thread) == 0))
		return true;
	return trial->tester->interrupted || elapsed >= duration + GRACE_MS * NS_PER_MS;
}

static __rte_noinline void note_slow_pass(struct trial_thread *thread, uint64_t ns, uint64_t frames)
{
	const struct trial *trial = thread->trial;
	const uint64_t most_skipped = trial->offer.duration_ms * NS_PER_MS / MOST_SKIPPED_SHARE;

	if (ns < SHORTEST_PAUSE_NS + frames * (trial->tester->has_kernel_port
						       ? SLOWEST_FRAME_NS
						       : SLOWEST_DIRECT_FRAME_NS))
		return;
	thread->pauses.count++;
	thread->pauses.total_ns += ns;
	thread->pauses.longest_ns = LARGER(thread->pauses.longest_ns, ns);
	if (!trial->offer.catches_up && !isinf(thread->rate))
		thread->skipped_ns = SMALLER(thread->skipped_ns + ns, most_skipped);
}

static void offer_load(struct trial_thread *thread)
{
	struct trial *trial = thread->trial;
	uint64_t now = trial->began_ns, frames = 0;

	for (uint64_t before = now;; before = now) {
		now = clock_ns(CLOCK_MONOTONIC);
		if (unlikely(now - before >= SHORTEST_PAUSE_NS))
			note_slow_pass(thread, now - before, frames);
		if (unlikely(now >= thread->next_chores_ns))
			do_chores(thread, now);
		thread->due = due_at(thread, now);
		if (is_over(thread, now))
			break;
		frames = thread->sent;
		if (backlog(thread) > 0)
			send_burst(thread, now);
		frames = thread->sent - frames + poll_ports(thread, now);
	}
	thread->heard_ns = thread->stopped_ns = now;
	trial->threads_stopped++;
}

/* Until every thread has stopped sending, and none has heard anything for a while. */
static bool is_drained(const struct trial *trial, uint64_t now_ns)
{
	const uint64_t patience = trial->tester->plan->drain_ms * NS_PER_MS;
	uint64_t heard = 0, stopped = 0;

	if (trial->threads_stopped < trial->thread_count)
		return false;
	for (size_t i = 0; i < trial->thread_count; i++) {
		heard = LARGER(heard, trial->threads[i].heard_ns);
		stopped = LARGER(stopped, trial->threads[i].stopped_ns);
	}
	return now_ns >= SMALLER(heard, stopped + LONGEST_DRAIN_S * NS_PER_SECOND) + patience;
}

/*
 * The last poll comes after the last reading of the clock, so a pause cannot hide waiting frames.
 */
static void drain(struct trial_thread *thread)
{
	uint64_t now;

	do {
		now = clock_ns(CLOCK_MONOTONIC);
		if (thread->trial->threads_stopped < thread->trial->thread_count) {
			tend_series(thread, now);
			pacing_settle(thread, now);
		}
		if (poll_ports(thread, now) > 0)
			thread->heard_ns = now;
	} while (!is_drained(thread->trial, now));
}

void pacing_run(struct trial_thread *thread)
{
	offer_load(thread);
	drain(thread);
}
