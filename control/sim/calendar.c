#include "control/sim/calendar.h"

uint64_t calendar_next_time(const struct calendar *calendar, uint64_t now)
{
	for (uint64_t time = now; time < now + CALENDAR_SPAN; time += 64 - time % 64) {
		uint64_t later = calendar->in_use[time % CALENDAR_SPAN / 64] >> time % 64;

		if (later)
			return time + __builtin_ctzll(later);
	}
	return UINT64_MAX;
}

struct task_list calendar_take(struct calendar *calendar, uint64_t time)
{
	size_t slot = time % CALENDAR_SPAN;
	struct task_list list = calendar->lists[slot];

	calendar->lists[slot] = (struct task_list){0};
	calendar->in_use[slot / 64] &= ~(1ULL << slot % 64);
	return list;
}
