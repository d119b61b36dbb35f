#include <pthread.h>

#include "common/util.h"
#include "dataplane/tools/pktgen/tracker.h"
#include "tests/unit/unit.h"

static void note(struct tracker *tracker, struct stamp stamp, uint16_t destination,
		 bool at_right_port, struct arrival arrival)
{
	tracker_note(tracker, &stamp, (struct arrived_packet){destination, 64}, at_right_port,
		     arrival);
}

static void arrive(struct tracker *tracker, uint64_t sequence, uint16_t destination)
{
	note(tracker, (struct stamp){.sequence = sequence}, destination, true, (struct arrival){0});
}

TEST(duplicates_reordering_and_misrouting_are_told_apart)
{
	struct tracker *tracker = tracker_create(2, ID_COUNT, NULL);

	arrive(tracker, 0, 5);
	arrive(tracker, 3, 5);
	arrive(tracker, 1, 6); /* another flow may overtake */
	arrive(tracker, 2, 5);
	arrive(tracker, 3, 5);
	note(tracker, (struct stamp){.sender = 1}, 5, false, (struct arrival){0});
	arrive(tracker, 9, 5);
	assert_memory_equal(
		&tracker->tally.counts,
		(&(struct arrivals){
			.received = 5, .duplicated = 1, .reordered = 1, .misrouted = 1}),
		sizeof(struct arrivals));
	assert_int_equal(tracker_implied_sent(tracker), 11);
	tracker_free(tracker);
}

TEST(the_window_slides_without_false_duplicates)
{
	struct tracker *tracker = tracker_create(1, ID_COUNT, NULL);

	for (uint64_t sequence = 0; sequence < 3ULL * TRACKER_WINDOW; sequence += 64)
		arrive(tracker, sequence, 1);
	arrive(tracker, 1ULL << 40, 1);
	arrive(tracker, (1ULL << 40) - 64, 2);
	assert_int_equal(tracker->tally.counts.duplicated, 0);
	tracker_free(tracker);
}

TEST(percentiles_are_within_two_percent)
{
	struct tracker *tracker = tracker_create(1, ID_COUNT, NULL);

	for (uint64_t i = 1; i <= 10000; i++)
		note(tracker, (struct stamp){.sequence = i}, 1, true,
		     (struct arrival){i * 1000, 0});
	assert_in_range(tally_latency(&tracker->tally, 0.5), 4900000, 5100000);
	assert_in_range(tally_latency(&tracker->tally, 0.99), 9700000, 10100000);
	assert_in_range(tally_latency(&tracker->tally, 0), 980, 1020);
	tracker_free(tracker);
}

TEST(jitter_compares_neighbors_of_one_sender_on_one_port)
{
	struct tracker *tracker = tracker_create(1, ID_COUNT, NULL);
	const uint64_t latencies[] = {100, 130, 110, 120};

	for (uint64_t i = 0; i < 8; i++)
		note(tracker, (struct stamp){.sequence = i, .sent_ns = i * 1000}, 1, true,
		     (struct arrival){i * 1000 + latencies[i / 2] + i % 2 * 500, i % 2});
	assert_true(tally_jitter(&tracker->tally) == 20);
	assert_int_equal(tracker->tally.last_ns - tracker->tally.first_ns, 7520);
	assert_int_equal(tracker->tally.by_port[1], 4);
	tracker_free(tracker);
}

TEST(a_run_is_noted_as_its_packets_would_be)
{
	struct tracker *singly = tracker_create(1, ID_COUNT, NULL),
		       *in_runs = tracker_create(1, ID_COUNT, NULL);
	const struct arrival arrival = {9000, 1};
	struct arrived_packet packets[256];
	uint64_t next = TRACKER_WINDOW - 100000;

	for (int round = 0; round < 5000; round++) {
		const unsigned count = 1 + random_below(ARRAY_SIZE(packets));
		/* Now and then a run skips ahead, or goes back. */
		struct stamp stamp = {.sequence =
					      next + (round % 2 ? 0 : random_below(400) - 200ULL),
				      .sent_ns = round};

		for (unsigned i = 0; i < count; i++)
			packets[i] =
				(struct arrived_packet){random_below(20), 64 + random_below(99)};
		tracker_note_run(in_runs, stamp, packets, count, arrival);
		for (unsigned i = 0; i < count; i++, stamp.sequence++)
			tracker_note(singly, &stamp, packets[i], true, arrival);
		next = LARGER(next, stamp.sequence);
	}
	assert_true(singly->tally.counts.duplicated > 0 && singly->tally.counts.reordered > 0);
	assert_memory_equal(singly, in_runs, offsetof(struct tracker, senders));
	assert_memory_equal(singly->senders, in_runs->senders, sizeof(struct sender_record));
	assert_memory_equal(singly->histories[0], in_runs->histories[0],
			    sizeof(struct sender_history) + ID_COUNT * sizeof(uint64_t));
	tracker_free(singly);
	tracker_free(in_runs);
}

enum { RACED = 300000 };

static void *take_every_packet(void *tracker)
{
	for (uint64_t sequence = 0; sequence < RACED; sequence++) {
		arrive(tracker, sequence, 1);
		if (sequence % 7 == 0)
			tracker_unlock(tracker);
	}
	tracker_unlock(tracker);
	return NULL;
}

TEST(a_duplicate_is_known_whichever_threads_get_its_copies)
{
	struct tracker *one = tracker_create(1, 2, NULL), *other = tracker_create(1, 2, one);
	pthread_t thread;

	assert_int_equal(pthread_create(&thread, NULL, take_every_packet, other), 0);
	take_every_packet(one);
	pthread_join(thread, NULL);
	tally_add(&one->tally, &other->tally, NULL);
	assert_memory_equal(&one->tally.counts,
			    (&(struct arrivals){.received = RACED, .duplicated = RACED}),
			    sizeof(struct arrivals));
	tracker_free(other);
	tracker_free(one);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(duplicates_reordering_and_misrouting_are_told_apart),
		cmocka_unit_test(the_window_slides_without_false_duplicates),
		cmocka_unit_test(a_run_is_noted_as_its_packets_would_be),
		cmocka_unit_test(a_duplicate_is_known_whichever_threads_get_its_copies),
		cmocka_unit_test(jitter_compares_neighbors_of_one_sender_on_one_port),
		cmocka_unit_test(percentiles_are_within_two_percent),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
