#include "common/util.h"
#include "dataplane/tools/pktgen/ledger.h"
#include "tests/unit/unit.h"

static void arrive(struct ledger *ledger, uint64_t sequence, uint16_t destination)
{
	ledger_note(ledger, &(struct stamp){.sequence = sequence}, destination, true, 0);
}

TEST(duplicates_reordering_and_misrouting_are_told_apart)
{
	struct ledger *ledger = ledger_create(2);

	arrive(ledger, 0, 5);
	arrive(ledger, 3, 5);
	arrive(ledger, 1, 6); /* another flow may overtake */
	arrive(ledger, 2, 5);
	arrive(ledger, 3, 5);
	ledger_note(ledger, &(struct stamp){.sender = 1, .sequence = 0}, 5, false, 0);
	arrive(ledger, 9, 5);
	assert_memory_equal(
		&ledger->counts,
		(&(struct arrivals){
			.received = 5, .duplicated = 1, .reordered = 1, .misrouted = 1}),
		sizeof(struct arrivals));
	assert_int_equal(ledger_implied_sent(ledger), 11);
	ledger_free(ledger);
}

TEST(the_window_slides_without_false_duplicates)
{
	struct ledger *ledger = ledger_create(1);

	for (uint64_t sequence = 0; sequence < 3ULL * LEDGER_WINDOW; sequence += 64)
		arrive(ledger, sequence, 1);
	arrive(ledger, 1ULL << 40, 1);
	arrive(ledger, (1ULL << 40) - 64, 2);
	assert_int_equal(ledger->counts.duplicated, 0);
	ledger_free(ledger);
}

TEST(percentiles_are_within_two_percent)
{
	struct ledger *ledger = ledger_create(1);

	for (uint64_t i = 1; i <= 10000; i++)
		ledger_note(ledger, &(struct stamp){.sequence = i}, 1, true, i * 1000);
	assert_in_range(ledger_latency(ledger, 0.5), 4900000, 5100000);
	assert_in_range(ledger_latency(ledger, 0.99), 9700000, 10100000);
	assert_in_range(ledger_latency(ledger, 0), 980, 1020);
	ledger_free(ledger);
}

TEST(a_run_is_noted_as_its_packets_would_be)
{
	struct ledger *singly = ledger_create(1), *in_runs = ledger_create(1);
	uint16_t destinations[256];
	uint64_t next = LEDGER_WINDOW - 100000;

	for (int round = 0; round < 5000; round++) {
		const unsigned count = 1 + random_below(ARRAY_SIZE(destinations));
		/* Now and then a run skips ahead, or goes back. */
		struct stamp stamp = {.sequence =
					      next + (round % 2 ? 0 : random_below(400) - 200ULL),
				      .sent_ns = round};

		for (unsigned i = 0; i < count; i++)
			destinations[i] = random_below(20);
		ledger_note_run(in_runs, stamp, destinations, count, 9000);
		for (unsigned i = 0; i < count; i++, stamp.sequence++)
			ledger_note(singly, &stamp, destinations[i], true, 9000);
		next = LARGER(next, stamp.sequence);
	}
	assert_true(singly->counts.duplicated > 0 && singly->counts.reordered > 0);
	assert_memory_equal(singly, in_runs, sizeof(*singly) + sizeof(struct sender_record));
	ledger_free(singly);
	ledger_free(in_runs);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(duplicates_reordering_and_misrouting_are_told_apart),
		cmocka_unit_test(the_window_slides_without_false_duplicates),
		cmocka_unit_test(a_run_is_noted_as_its_packets_would_be),
		cmocka_unit_test(percentiles_are_within_two_percent),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
