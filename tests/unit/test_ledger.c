#include "common/clock.h"
#include "dataplane/tools/pktgen/ledger.h"
#include "tests/unit/unit.h"

enum { DESTINATIONS = 8, FIRST_PLACE = 3, MS = NS_PER_MS };

/* Some destinations come more often than others. The odd ones are behind port 1. */
static const uint16_t order[] = {0, 1, 2, 0, 3, 4, 0, 5, 1, 6, 7};

static struct tracker *tracker;
static struct cycle *cycle;
static struct ledger ledger;
static uint64_t told;

static int set_up(void **state)
{
	static const uint8_t port_of[DESTINATIONS] = {0, 1, 0, 1, 0, 1, 0, 1};

	tracker = tracker_create(1, DESTINATIONS, NULL);
	cycle = cycle_create(memcpy(must_calloc(1, sizeof(order)), order, sizeof(order)),
			     ARRAY_SIZE(order), port_of);
	ledger_init(&ledger, cycle, FIRST_PLACE, tracker, 0, 100 * MS);
	told = 0;
	return 0;
}

static int tear_down(void **state)
{
	ledger_free(&ledger);
	cycle_free(cycle);
	tracker_free(tracker);
	return 0;
}

static uint16_t destination_of(uint64_t sequence)
{
	return order[(FIRST_PLACE + sequence) % ARRAY_SIZE(order)];
}

static void arrive(uint64_t sequence, bool at_right_port)
{
	tracker_note(tracker, &(struct stamp){.sequence = sequence},
		     (struct arrived_packet){destination_of(sequence), 64}, at_right_port,
		     (struct arrival){1, 0});
}

static void on_loss(void *context, uint64_t sent_ns, uint64_t count)
{
	told += count;
}

static void settle(uint64_t now_ns)
{
	ledger_settle(&ledger, now_ns, on_loss, NULL);
}

/* The model looks at every frame. */
struct model {
	uint64_t sent, lost, since_ns, longest_ns;
};

static void model_frame(struct model *model, bool is_lost, uint64_t ns)
{
	model->sent++;
	model->lost += is_lost;
	model->since_ns = !is_lost ? 0 : model->since_ns ? model->since_ns : ns;
	if (is_lost)
		model->longest_ns = LARGER(model->longest_ns, ns - model->since_ns);
}

/* Sends more than the tracker's window, or than the ring of spans, through a changing fault. */
static void compare_with_model(uint64_t bursts, unsigned longest_burst)
{
	struct model destinations[DESTINATIONS] = {0}, groups[2] = {0}, all = {0};
	uint64_t sent[DESTINATIONS] = {0};
	unsigned dark = 0; /* a bit for each destination */

	ledger.patience_ns = UINT64_MAX;
	for (uint64_t burst = 1; burst <= bursts; burst++) {
		const uint64_t now = burst * SPAN_NS, first = ledger.sent;

		if (random_below(50) == 0)
			dark = (unsigned[]){0, 0, 0xff, 0xaa, random_below(256)}[random_below(5)];
		settle(now);
		ledger_note(&ledger, 1 + random_below(longest_burst), 0, now);
		for (uint64_t sequence = first; sequence < ledger.sent; sequence++) {
			const uint16_t id = destination_of(sequence);
			const bool is_lost = dark >> id & 1;

			model_frame(&destinations[id], is_lost, now);
			model_frame(&groups[id % 2], is_lost, now);
			model_frame(&all, is_lost, now);
			if (!is_lost)
				arrive(sequence, true);
		}
	}
	assert_true(told > 0 && told < all.lost);
	settle(UINT64_MAX);
	for (uint32_t place = 0; place < cycle->length; place++)
		sent[order[place]] += ledger_sent_at(&ledger, place);
	for (int id = 0; id < DESTINATIONS; id++) {
		assert_int_equal(sent[id], destinations[id].sent);
		assert_int_equal(ledger.destinations[id].lost.count, destinations[id].lost);
		assert_int_equal(ledger.destinations[id].outage.longest_ns,
				 destinations[id].longest_ns);
		assert_int_equal(ledger.group_outages[id % 2].longest_ns,
				 groups[id % 2].longest_ns);
	}
	assert_int_equal(ledger.outage.longest_ns, all.longest_ns);
	assert_int_equal(told, all.lost);
}

TEST(losses_stay_exact_beyond_the_window)
{
	compare_with_model(TRACKER_WINDOW / 100, 256);
}

TEST(losses_stay_exact_beyond_the_ring)
{
	compare_with_model(2 * MAX_SPANS, 2);
}

TEST(refusals_join_the_losses_around_them)
{
	ledger_note(&ledger, 1, 0, 10 * MS);
	ledger_note(&ledger, 1, 0, 20 * MS);
	ledger_note(&ledger, 0, 1, 30 * MS);
	ledger_note(&ledger, 1, 0, 40 * MS);
	ledger_note(&ledger, 1, 1, 900 * MS); /* after a pause */
	arrive(0, true);
	arrive(3, true);
	settle(UINT64_MAX);
	assert_int_equal(ledger.outage.longest_ns, 20 * MS);
	assert_memory_equal(&ledger.refused, (&(struct losses){2, 30 * MS, 900 * MS}),
			    sizeof(struct losses));
}

TEST(a_frame_that_comes_after_it_was_given_up_is_not_lost)
{
	const struct destination_record *record = &ledger.destinations[destination_of(0)];

	ledger_note(&ledger, 1, 0, MS);
	settle(100 * MS);
	assert_int_equal(ledger.unsettled_ns, MS);
	settle(101 * MS);
	assert_int_equal(record->lost.count, 1);
	tracker_note_run(tracker, (struct stamp){0}, &(struct arrived_packet){0, 64}, 1,
			 (struct arrival){1, 0});
	assert_int_equal(record->lost.count, 0);
}

TEST(frames_in_a_long_queue_are_not_given_up_while_it_moves)
{
	for (uint64_t i = 1; i <= 20; i++)
		ledger_note(&ledger, 1, 0, i * MS);
	for (uint64_t i = 0; i < 20; i++) {
		arrive(i, i != 1);
		settle((i + 1) * 90 * MS);
	}
	assert_int_equal(ledger.unsettled_ns, UINT64_MAX);
	assert_int_equal(told, 0);
	assert_int_equal(ledger.destinations[destination_of(1)].misrouted, 1);
}

TEST(frames_within_a_span_get_times_between_its_ends)
{
	for (uint64_t i = 0; i < 10; i++) {
		ledger_note(&ledger, 1, 0, MS + i * 1000);
		if (i != 7)
			arrive(i, true);
	}
	settle(UINT64_MAX);
	assert_int_equal(ledger.destinations[destination_of(7)].lost.first_ns, MS + 7000);
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		CASE(losses_stay_exact_beyond_the_window),
		CASE(losses_stay_exact_beyond_the_ring),
		CASE(refusals_join_the_losses_around_them),
		CASE(a_frame_that_comes_after_it_was_given_up_is_not_lost),
		CASE(frames_in_a_long_queue_are_not_given_up_while_it_moves),
		CASE(frames_within_a_span_get_times_between_its_ends),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
