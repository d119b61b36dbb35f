/*
 * A quicker way to keep what is due soon: a list for each of the next few thousand ticks, in
 * which ties stay in order of arrival.
 */
#pragma once

#include <stdbool.h>

#include "common/util.h"
#include "control/sim/event_heap.h"

enum { CALENDAR_SPAN = 4096 };

struct task_list {
	struct task *tasks;
	size_t count;
};

struct calendar {
	struct task_list lists[CALENDAR_SPAN];
	uint64_t in_use[CALENDAR_SPAN / 64];
};

/* The time must be less than CALENDAR_SPAN ahead. */
static inline void calendar_add(struct calendar *calendar, uint64_t time, struct task task)
{
	size_t slot = time % CALENDAR_SPAN;
	struct task_list *list = &calendar->lists[slot];

	if (list->count == 0)
		calendar->in_use[slot / 64] |= 1ULL << slot % 64;
	*ARRAY_APPEND(list->tasks, list->count) = task;
}

/* The first time from `now` on that has tasks, or UINT64_MAX. */
uint64_t calendar_next_time(const struct calendar *calendar, uint64_t now);

/* Removes the tasks of that time. The caller frees the array. */
struct task_list calendar_take(struct calendar *calendar, uint64_t time);
