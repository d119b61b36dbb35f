/* SplitMix64: the same numbers for the same seed, on any machine. Not for secrets. */
#pragma once

#include <stdint.h>

static inline uint64_t random_next(uint64_t *state)
{
	uint64_t mixed = *state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}

static inline uint32_t random_up_to(uint64_t *state, uint32_t highest)
{
	return (random_next(state) >> 32) * (highest + 1ULL) >> 32;
}

/* From 0 up to, but not including, 1. */
static inline double random_fraction(uint64_t *state)
{
	return (double)(random_next(state) >> 11) * 0x1p-53;
}
