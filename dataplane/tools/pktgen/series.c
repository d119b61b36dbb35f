#include "dataplane/tools/pktgen/series.h"

#include <errno.h>

#include "common/clock.h"

enum { SERIES_FORMAT_VERSION = 1 };

struct interval {
	size_t threads_done;
	uint64_t sent, sent_bytes, refused, lost;
	/*
	 * The tally is large. Once the interval is complete, it is summarised in the fields below
	 * and freed.
	 */
	struct tally *tally;
	struct arrivals counts;
	uint64_t received_bytes;
	json_t *latency, *jitter;
};

/* What a thread had counted when its present interval began. */
struct sample {
	uint64_t interval;
	uint64_t sent, sent_bytes, refused;
	struct tally tally;
};

struct series {
	struct trial *trial;
	uint64_t interval_ns;
	uint64_t last; /* This interval takes in whatever comes after the planned duration. */
	struct sample *samples;
	pthread_mutex_t lock;	    /* guards the intervals */
	struct interval *intervals; /* those not yet written, from number `written` on */
	size_t pending;
	uint64_t written;
	/* How many intervals every thread has reported its counts for. */
	_Atomic uint64_t sampled;
};

struct series *series_create(struct trial *trial)
{
	const uint64_t interval_ms = trial->tester->plan->interval_ms;
	struct series *series = must_calloc(1, sizeof(*series));

	series->trial = trial;
	series->interval_ns = interval_ms * NS_PER_MS;
	series->last = (trial->offer.duration_ms - 1) / interval_ms;
	series->samples = must_calloc(trial->thread_count, sizeof(*series->samples));
	pthread_mutex_init(&series->lock, NULL);
	return series;
}

static uint64_t end_of(const struct series *series, uint64_t interval)
{
	return interval < series->last
		       ? series->trial->began_ns + (interval + 1) * series->interval_ns
		       : UINT64_MAX;
}

static struct interval *interval_at(struct series *series, uint64_t number)
{
	while (series->written + series->pending <= number)
		*ARRAY_APPEND(series->intervals, series->pending) = (struct interval){0};
	return &series->intervals[number - series->written];
}

static void sum_up(const struct series *series, struct interval *interval)
{
	interval->counts = interval->tally->counts;
	interval->received_bytes = interval->tally->bytes;
	interval->latency = report_latency(series->trial, interval->tally);
	interval->jitter = report_jitter(series->trial, interval->tally);
	free(interval->tally);
	interval->tally = NULL;
}

static void hand_in(struct series *series, struct trial_thread *thread)
{
	struct sample *sample = &series->samples[thread - series->trial->threads];
	const struct tally *tally = &thread->sink.tracker->tally;
	const uint64_t refused = thread->attempted - thread->sent;
	uint64_t sent_bytes = 0;

	for (size_t i = 0; i < thread->stream_count; i++) {
		sent_bytes += thread->streams[i]->sent_bytes;
		ledger_close_span(&thread->streams[i]->ledger);
	}
	pthread_mutex_lock(&series->lock);
	struct interval *interval = interval_at(series, sample->interval++);

	interval->sent += thread->sent - sample->sent;
	interval->sent_bytes += sent_bytes - sample->sent_bytes;
	interval->refused += refused - sample->refused;
	if (!interval->tally)
		interval->tally = must_calloc(1, sizeof(*interval->tally));
	tally_add(interval->tally, tally, &sample->tally);
	if (++interval->threads_done == series->trial->thread_count) {
		sum_up(series, interval);
		series->sampled++;
	}
	pthread_mutex_unlock(&series->lock);
	sample->sent = thread->sent;
	sample->sent_bytes = sent_bytes;
	sample->refused = refused;
	sample->tally = *tally;
}

uint64_t series_sample(struct series *series, struct trial_thread *thread, uint64_t now_ns)
{
	const struct sample *sample = &series->samples[thread - series->trial->threads];

	while (now_ns >= end_of(series, sample->interval))
		hand_in(series, thread);
	return end_of(series, sample->interval);
}

void series_note_loss(void *series, uint64_t sent_ns, uint64_t count)
{
	struct series *own = series;
	const uint64_t number = (sent_ns - own->trial->began_ns) / own->interval_ns;

	pthread_mutex_lock(&own->lock);
	interval_at(own, SMALLER(number, own->last))->lost += count;
	pthread_mutex_unlock(&own->lock);
}

static struct interval take_first(struct series *series)
{
	pthread_mutex_lock(&series->lock);
	const struct interval first = series->intervals[0];

	memmove(series->intervals, series->intervals + 1, --series->pending * sizeof(first));
	series->written++;
	pthread_mutex_unlock(&series->lock);
	return first;
}

static void write_first(struct series *series, uint64_t length_ns)
{
	struct tester *tester = series->trial->tester;
	const double start = (double)(series->written * series->interval_ns) / NS_PER_SECOND;
	const double seconds = (double)length_ns / NS_PER_SECOND;
	const struct interval interval = take_first(series);
	const struct arrivals *counts = &interval.counts;
	json_t *line =
		json_pack("{si si sf sf sI sI sI so sI sI sI sf sf sf sf so so}", "format_version",
			  SERIES_FORMAT_VERSION, "trial", tester->trials_begun, "start_s", start,
			  "seconds", seconds, "sent", interval.sent, "refused", interval.refused,
			  "received", counts->received, "lost",
			  series->trial->offer.rate > 0 ? json_integer(interval.lost) : json_null(),
			  "duplicated", counts->duplicated, "reordered", counts->reordered,
			  "misrouted", counts->misrouted, "tx_pps", (double)interval.sent / seconds,
			  "rx_pps", (double)counts->received / seconds, "tx_bps",
			  (double)interval.sent_bytes * 8 / seconds, "rx_bps",
			  (double)interval.received_bytes * 8 / seconds, "latency_us",
			  interval.latency, "jitter_us", interval.jitter);

	json_dumpf(line, tester->series_file, JSON_REAL_PRECISION(9));
	json_decref(line);
	if (fputc('\n', tester->series_file) == EOF || fflush(tester->series_file) == EOF)
		tester->series_errno = errno;
}

static bool is_settled(const struct trial *trial, uint64_t until_ns)
{
	for (size_t i = 0; trial->offer.rate > 0 && i < trial->thread_count; i++)
		for (size_t j = 0; j < trial->threads[i].stream_count; j++)
			if (trial->threads[i].streams[j]->ledger.unsettled_ns < until_ns)
				return false;
	return true;
}

void series_write_line(struct series *series)
{
	if (series->written < series->sampled &&
	    is_settled(series->trial, end_of(series, series->written)))
		write_first(series, series->interval_ns);
}

void series_finish(struct series *series)
{
	struct trial *trial = series->trial;
	uint64_t final = 0, ended_ns = 0;

	for (size_t i = 0; i < trial->thread_count; i++) {
		const struct trial_thread *thread = &trial->threads[i];

		final = LARGER(final, series->samples[i].interval);
		ended_ns = LARGER(ended_ns, thread->stopped_ns);
		ended_ns = LARGER(ended_ns, thread->sink.tracker->tally.last_ns);
	}
	for (size_t i = 0; i < trial->thread_count; i++)
		while (series->samples[i].interval <= final)
			hand_in(series, &trial->threads[i]);
	while (series->written < final)
		write_first(series, series->interval_ns);
	const uint64_t start_ns = trial->began_ns + final * series->interval_ns;

	write_first(series, LARGER(ended_ns, start_ns + 1) - start_ns);
	pthread_mutex_destroy(&series->lock);
	free(series->intervals);
	free(series->samples);
	free(series);
}
