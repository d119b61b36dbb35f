/*
 * What is due when. It is a binary heap keyed on time alone, and the exact way in which it sifts
 * decides the order of simultaneous events: it must stay as it is for traces to match the course
 * simulator's.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum task_type { TASK_TRANSMIT, TASK_ARRIVE, TASK_ALARM, TASK_EVENT };

struct task {
	uint8_t type;
	uint8_t alarm;
	uint16_t microsecond; /* within the millisecond for which it is queued */
	uint32_t index;	      /* of a port, a node or a scenario's event */
	union {
		struct packet *packet;
		uint32_t boot_count; /* an alarm dies with the router that set it */
		uint32_t next_free;
	};
};

enum { TASK_BITS = 26 };

#define TASK_MASK ((1ULL << TASK_BITS) - 1)

struct event_heap {
	uint64_t *heap; /* from index 1: the time, above the task's index */
	size_t count;
	struct task *tasks;
	size_t capacity;
	uint32_t first_free;
};

void event_heap_push(struct event_heap *event_heap, uint64_t time, struct task task);
void event_heap_pop(struct event_heap *event_heap);
void event_heap_free(struct event_heap *event_heap);

static inline uint64_t event_heap_next_time(const struct event_heap *event_heap)
{
	return event_heap->heap[1] >> TASK_BITS;
}

static inline struct task event_heap_next(const struct event_heap *event_heap)
{
	return event_heap->tasks[event_heap->heap[1] & TASK_MASK];
}
