/* Adds up the streams' ledgers, once they are settled. */
#include "dataplane/tools/pktgen/trial.h"

#include "common/clock.h"

struct account {
	uint16_t id; /* of a destination */
	uint64_t sent, lost, misrouted, outage_ns;
};

struct accounts {
	struct account destinations[ID_COUNT], groups[GROUP_COUNT];
	uint64_t outage_ns;
	uint64_t first_ns, last_ns; /* of any loss; the second is 0 if there is none */
};

static void widen(struct accounts *sum, const struct losses *losses)
{
	if (losses->count == 0)
		return;
	sum->first_ns = sum->last_ns ? SMALLER(sum->first_ns, losses->first_ns) : losses->first_ns;
	sum->last_ns = LARGER(sum->last_ns, losses->last_ns);
}

/*
 * `turn_ns` is the mean time between the stream's frames. It is added once, so that an outage of n
 * consecutive frames lasts n times that long, and not n - 1 times.
 */
static void add_outage(struct accounts *sum, uint64_t *longest_ns, const struct outage *outage,
		       uint64_t turn_ns)
{
	*longest_ns = LARGER(*longest_ns, outage->longest_ns + turn_ns);
	sum->outage_ns = LARGER(sum->outage_ns, *longest_ns);
}

static void add_ledger(struct accounts *sum, const struct ledger *ledger, uint64_t turn_ns)
{
	const struct cycle *cycle = ledger->cycle;
	bool has_failed = ledger->refused.count > 0;

	for (uint32_t at = 0; at < cycle->length; at++) {
		const struct cycle_place *place = &cycle->places[at];
		const struct destination_record *record =
			&ledger->destinations[cycle->destinations[at]];
		struct account *account = &sum->destinations[cycle->destinations[at]],
			       *group = &sum->groups[place->group];

		account->sent += ledger_sent_at(ledger, at);
		if (place->since_destination <= at)
			continue; /* Its record was added at an earlier place. */
		account->id = cycle->destinations[at];
		account->misrouted += record->misrouted;
		if (record->lost.count == 0)
			continue;
		has_failed = true;
		account->lost += record->lost.count;
		group->lost += record->lost.count;
		widen(sum, &record->lost);
		add_outage(sum, &account->outage_ns, &record->outage, turn_ns);
		add_outage(sum, &group->outage_ns, &record->outage, turn_ns);
		add_outage(sum, &group->outage_ns, &ledger->group_outages[place->group], turn_ns);
	}
	widen(sum, &ledger->refused);
	if (has_failed)
		add_outage(sum, &sum->outage_ns, &ledger->outage, turn_ns);
}

static void add_thread(struct accounts *sum, const struct trial_thread *thread)
{
	const uint64_t sending_ns = thread->stopped_ns - thread->trial->began_ns;

	for (size_t i = 0; i < thread->stream_count; i++)
		if (thread->streams[i]->attempted > 0)
			add_ledger(sum, &thread->streams[i]->ledger,
				   LARGER(sending_ns / thread->streams[i]->attempted, 1));
}

static json_t *seconds_json(uint64_t ns)
{
	return json_real((double)ns / NS_PER_SECOND);
}

static uint64_t count_of(const struct account *account, bool misrouted)
{
	return misrouted ? account->misrouted : account->lost;
}

static int worst_first(const void *one, const void *other, void *misrouted)
{
	const struct account *a = one, *b = other;
	const uint64_t of_a = count_of(a, *(bool *)misrouted),
		       of_b = count_of(b, *(bool *)misrouted);

	return of_a != of_b ? (of_a > of_b ? -1 : 1) : a->id - b->id;
}

/*
 * Lists the destinations that lost frames or, if `misrouted` is set, those that had frames
 * misrouted.
 */
static json_t *destinations_json(const struct accounts *sum, bool misrouted)
{
	struct account *listed = must_calloc(1, sizeof(*listed));
	size_t count = 0;
	json_t *rows = json_array();

	for (size_t id = 0; id < ID_COUNT; id++)
		if (count_of(&sum->destinations[id], misrouted) > 0)
			*ARRAY_APPEND(listed, count) = sum->destinations[id];
	qsort_r(listed, count, sizeof(*listed), worst_first, &misrouted);
	for (const struct account *each = listed; each < listed + count; each++)
		json_array_append_new(
			rows,
			json_pack("{sisIsIsIsIso}", "destination", each->id, "sent", each->sent,
				  "received",
				  each->sent - SMALLER(each->lost + each->misrouted, each->sent),
				  "lost", each->lost, "misrouted", each->misrouted,
				  "longest_outage_s", seconds_json(each->outage_ns)));
	free(listed);
	return rows;
}

/* A sink that runs apart from its generator does not know what was sent, so it gives nulls. */
static void add_keys(const struct trial *trial, json_t *object, json_t *keys)
{
	const char *key;
	json_t *value;

	json_object_foreach (keys, key, value)
		json_object_set(object, key, trial->offer.rate > 0 ? value : json_null());
	json_decref(keys);
}

void losses_report(const struct trial *trial, json_t *result)
{
	struct accounts *sum = must_calloc(1, sizeof(*sum));
	size_t tried = 0, port;
	json_t *row;

	for (size_t i = 0; i < trial->thread_count; i++)
		add_thread(sum, &trial->threads[i]);
	for (size_t id = 0; id < ID_COUNT; id++)
		tried += sum->destinations[id].sent > 0;
	json_array_foreach (json_object_get(result, "ports"), port, row)
		add_keys(trial, row,
			 json_pack("{sIso}", "lost", sum->groups[port].lost, "longest_outage_s",
				   seconds_json(sum->groups[port].outage_ns)));
	add_keys(trial, result,
		 json_pack(
			 "{so so so sI sI so so}", "longest_outage_s", seconds_json(sum->outage_ns),
			 "first_loss_s",
			 sum->last_ns ? seconds_json(sum->first_ns - trial->began_ns) : json_null(),
			 "last_loss_s",
			 sum->last_ns ? seconds_json(sum->last_ns - trial->began_ns) : json_null(),
			 "destinations", trial->tester->plan->destination_count,
			 "destinations_tried", tried, "lossy_destinations",
			 destinations_json(sum, false), "misrouted_destinations",
			 destinations_json(sum, true)));
	free(sum);
}
