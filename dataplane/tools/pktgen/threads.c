#include "dataplane/tools/pktgen/trial.h"

#include <math.h>
#include <sched.h>

#include "common/clock.h"
#include "dataplane/tools/pktgen/series.h"
#include "dataplane/tools/pktgen/trial_number.h"

/*
 * With a queue for every thread, thread q has queue q. A port with fewer starts at the thread of
 * its own number, so that single queues are shared out too.
 */
static size_t queue_of(const struct trial *trial, size_t port, size_t thread)
{
	const size_t threads = trial->thread_count;

	return trial->tester->ports[port].sending_queues >= threads
		       ? thread
		       : (thread + threads - port % threads) % threads;
}

/*
 * A port's streams start at evenly spaced places in the cycle, so that together they reach every
 * destination sooner.
 */
static void add_stream(struct trial_thread *thread, size_t port, size_t index, size_t siblings)
{
	struct tester *tester = thread->trial->tester;
	const struct cycle *cycle = tester_cycle(tester, port);
	struct stream *stream = thread->streams[thread->stream_count++] =
		must_calloc(1, sizeof(*stream));

	stream->port = port;
	stream->queue = index < tester->ports[port].queue_count ? index : 0;
	stream->sender = (thread - thread->trial->threads) * MAX_TEST_PORTS + port;
	stream->share = 1.0 / (double)(siblings * plan_sender_count(tester->plan));
	stream->is_paced = !isinf(thread->trial->offer.rate);
	load_init(&stream->load, tester->plan, cycle, port, thread->trial->offer.size);
	if (thread->trial->offer.rate > 0)
		ledger_init(&stream->ledger, cycle, cycle->length * index / siblings,
			    thread->sink.tracker, stream->sender,
			    tester->plan->drain_ms * NS_PER_MS + LONGEST_DRAIN_S * NS_PER_SECOND);
	thread->share += stream->share;
}

/* Every port that sends gets the same share of the load, which its streams split. */
static void share_out(struct trial *trial)
{
	const struct tester *tester = trial->tester;

	for (size_t port = 0; port < tester->port_count; port++) {
		const struct port *device = &tester->ports[port];
		const size_t senders = device->driver->sends_from_any_thread
					       ? trial->thread_count
					       : device->sending_queues;

		for (size_t i = 0; i < trial->thread_count; i++) {
			const size_t queue = queue_of(trial, port, i);

			if (queue < device->queue_count)
				sink_add_queue(&trial->threads[i].sink, port, queue);
			if (tester->plan->sends[port] && queue < senders)
				add_stream(&trial->threads[i], port, queue,
					   SMALLER(senders, trial->thread_count));
		}
	}
}

static void share_rate(struct trial *trial)
{
	const struct offer *offer = &trial->offer;
	const double burst = (double)offer->burst * (double)plan_sender_count(trial->tester->plan);
	double so_far = 0;
	uint64_t counted = 0;

	for (size_t i = 0; i < trial->thread_count; i++) {
		struct trial_thread *thread = &trial->threads[i];
		const uint64_t up_to = llround((double)offer->count * (so_far += thread->share));

		thread->rate = thread->share > 0 ? offer->rate * thread->share : 0;
		thread->burst = burst * thread->share;
		thread->limit = offer->count ? up_to - counted : UINT64_MAX;
		counted = up_to;
	}
}

/* The ports that send get equal loads, so the slowest sets the line rate of each. */
static bool find_line_rate(struct tester *tester, double *line_rate, struct error *error)
{
	const struct plan *plan = tester->plan;
	uint64_t slowest = UINT64_MAX;

	for (size_t port = 0; port < tester->port_count; port++) {
		if (!plan->sends[port])
			continue;
		const uint64_t speed =
			plan->line_rate ? plan->line_rate : tester_port_speed(tester, port);

		if (speed == 0)
			return FAIL(error,
				    "a rate in %% needs the speed of %s, which it does not know; "
				    "give it, as in --line-rate 10G",
				    plan->ports[port]);
		slowest = SMALLER(slowest, speed);
	}
	*line_rate = (double)slowest * (double)plan_sender_count(plan);
	return true;
}

static bool fits(const struct trial *trial, const struct stream *stream, struct error *error)
{
	const struct port *port = &trial->tester->ports[stream->port];

	if (trial->offer.rate > 0 && stream->load.cycle->length == 0)
		return FAIL(error, "no destination; give --dest, as in --dest 100-199:1");
	return stream->load.longest <=
		       trial->tester->links[stream->port].mtu + ETHERNET_HEADER_SIZE ||
	       FAIL(error,
		    "frames of %u bytes exceed the MTU of %s; send smaller ones, or raise the MTU",
		    stream->load.longest + CHECKSUM_SIZE, port->name);
}

static bool prepare(struct trial *trial, struct error *error)
{
	double mean_size = 0, line_rate = 0;

	for (size_t i = 0; i < trial->thread_count; i++) {
		struct trial_thread *thread = &trial->threads[i];

		thread->trial = trial;
		thread->sink.tester = trial->tester;
		thread->sink.tracker = tracker_create(
			MAX_TEST_PORTS * MAX_TEST_CPUS, plan_flow_count(trial->tester->plan),
			i > 0 ? trial->threads[0].sink.tracker : NULL);
	}
	tracker_implied_sent(trial->threads[0].sink.tracker); /* so that its page faults come now */
	share_out(trial);
	for (size_t i = 0; i < trial->thread_count; i++)
		for (size_t j = 0; j < trial->threads[i].stream_count; j++) {
			const struct stream *stream = trial->threads[i].streams[j];

			if (!fits(trial, stream, error))
				return false;
			mean_size += stream->share * stream->load.mean_size;
		}
	if (offer_needs_line_rate(&trial->offer) &&
	    !find_line_rate(trial->tester, &line_rate, error))
		return false;
	offer_convert_rates(&trial->offer, mean_size, line_rate);
	share_rate(trial);
	return true;
}

static void *run_helper(void *argument)
{
	struct trial_thread *thread = argument;

	rte_thread_register(); /* for a buffer cache of its own */
	thread->trial->threads_ready++;
	while (!thread->trial->began_ns)
		sched_yield();
	pacing_run(thread);
	rte_thread_unregister();
	return NULL;
}

static void start_helper(struct trial_thread *thread, int cpu)
{
	pthread_attr_t attributes;
	cpu_set_t only;

	CPU_ZERO(&only);
	CPU_SET(cpu, &only);
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(only), &only);
	/* The CPU has been checked, so only memory can be short. */
	must_have(pthread_create(&thread->thread, &attributes, run_helper, thread) ? NULL : thread);
	pthread_attr_destroy(&attributes);
}

static void run_threads(struct trial *trial)
{
	struct tester *tester = trial->tester;

	tester->has_helpers = trial->thread_count > 1;
	for (size_t i = 1; i < trial->thread_count; i++)
		start_helper(&trial->threads[i], tester->plan->devices.cpus[i]);
	while (trial->threads_ready + 1 < trial->thread_count)
		sched_yield();
	trial->began_ns = trial->shown.at_ns = clock_ns(CLOCK_MONOTONIC);
	pacing_run(&trial->threads[0]);
	for (size_t i = 1; i < trial->thread_count; i++)
		pthread_join(trial->threads[i].thread, NULL);
	tester->has_helpers = false;
}

static json_t *measure(struct trial *trial)
{
	struct tester *tester = trial->tester;

	tester->trials_begun++;
	trial->series = tester->series_file ? series_create(trial) : NULL;
	tester->trial = trial_number_next();
	tester->follows_any_trial = trial->offer.rate == 0;
	struct sink meanwhile = sink_of_every_queue(tester, trial->threads[0].sink.tracker);
	const struct input_losses before = upkeep_count_losses(&meanwhile);

	run_threads(trial);
	const struct input_losses after = upkeep_count_losses(&meanwhile);

	trial->threads[0].sink.other_frames += meanwhile.other_frames;
	trial->losses = (struct input_losses){after.missed - before.missed,
					      after.bad_frames - before.bad_frames};
	for (size_t i = 0; i < trial->thread_count; i++)
		pacing_settle(&trial->threads[i], UINT64_MAX);
	if (trial->series)
		series_finish(trial->series);
	return report_result(trial);
}

json_t *trial_run(struct tester *tester, const struct offer *offer, struct error *error)
{
	struct trial trial = {.tester = tester,
			      .offer = *offer,
			      .thread_count = LARGER(tester->plan->devices.cpu_count, 1)};
	json_t *result = prepare(&trial, error) ? measure(&trial) : NULL;

	for (size_t i = trial.thread_count; i-- > 0;) {
		for (size_t j = 0; j < trial.threads[i].stream_count; j++) {
			ledger_free(&trial.threads[i].streams[j]->ledger);
			free(trial.threads[i].streams[j]);
		}
		tracker_free(trial.threads[i].sink.tracker);
	}
	return result;
}
