#include "dataplane/tools/pktgen/tally.h"

#include "common/util.h"

void tally_add(struct tally *sum, const struct tally *tally, const struct tally *earlier)
{
	static const struct tally nothing;

	earlier = earlier ? earlier : &nothing;
	sum->counts.received += tally->counts.received - earlier->counts.received;
	sum->counts.duplicated += tally->counts.duplicated - earlier->counts.duplicated;
	sum->counts.reordered += tally->counts.reordered - earlier->counts.reordered;
	sum->counts.misrouted += tally->counts.misrouted - earlier->counts.misrouted;
	sum->bytes += tally->bytes - earlier->bytes;
	sum->variation_ns += tally->variation_ns - earlier->variation_ns;
	sum->pairs += tally->pairs - earlier->pairs;
	if (tally->first_ns && (!sum->first_ns || tally->first_ns < sum->first_ns))
		sum->first_ns = tally->first_ns;
	sum->last_ns = LARGER(sum->last_ns, tally->last_ns);
	for (size_t i = 0; i < ARRAY_SIZE(sum->by_port); i++)
		sum->by_port[i] += tally->by_port[i] - earlier->by_port[i];
	for (size_t i = 0; i < ARRAY_SIZE(sum->latencies); i++)
		sum->latencies[i] += tally->latencies[i] - earlier->latencies[i];
}

static uint64_t middle_of(unsigned bucket)
{
	unsigned shift = LARGER(bucket / LATENCY_STEPS, 1) - 1;

	return ((uint64_t)(bucket - shift * LATENCY_STEPS) << shift) + (1ULL << shift) / 2;
}

uint64_t tally_latency(const struct tally *tally, double share)
{
	uint64_t below = 0;

	for (unsigned bucket = 0; bucket < ARRAY_SIZE(tally->latencies); bucket++) {
		below += tally->latencies[bucket];
		if (below > 0 && (double)below >= share * (double)tally->counts.received)
			return middle_of(bucket);
	}
	return 0;
}

double tally_jitter(const struct tally *tally)
{
	return (double)tally->variation_ns / (double)LARGER(tally->pairs, 1);
}
