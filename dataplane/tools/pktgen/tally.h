/* What has come back: counts, a histogram of latencies, and jitter. */
#pragma once

#include <stdint.h>

enum { MAX_TEST_PORTS = 16, LATENCY_STEPS = 64 /* in each doubling */ };

struct arrivals {
	uint64_t received; /* once, at the right port */
	uint64_t duplicated, reordered, misrouted;
};

/* All but `counts` are of the received packets only. */
struct tally {
	struct arrivals counts;
	uint64_t bytes;
	uint64_t first_ns, last_ns; /* of arrival; 0 before the first */
	/*
	 * For jitter: the sum of the latency differences between consecutive packets, and the
	 * number of such pairs.
	 */
	uint64_t variation_ns, pairs;
	uint64_t by_port[MAX_TEST_PORTS];
	uint64_t latencies[64 * LATENCY_STEPS];
};

static inline unsigned tally_bucket(uint64_t latency_ns)
{
	const unsigned shift =
		__builtin_clzll(LATENCY_STEPS) - __builtin_clzll(latency_ns | LATENCY_STEPS);

	return shift * LATENCY_STEPS + (latency_ns >> shift);
}

/* Adds what `tally` has gained since it was `earlier`, or all of it if that is NULL. */
void tally_add(struct tally *sum, const struct tally *tally, const struct tally *earlier);

/* In ns, the latency that this share of the packets stayed within. */
uint64_t tally_latency(const struct tally *tally, double share);

/* In ns, the mean absolute difference of latency between neighbouring packets. */
double tally_jitter(const struct tally *tally);
