#include "control/sim/event_heap.h"

#include <stdlib.h>

#include "common/text/error.h"

static bool is_later(uint64_t entry, uint64_t than)
{
	return entry > (than | TASK_MASK);
}

static void grow(struct event_heap *event_heap)
{
	size_t old = event_heap->capacity;
	struct error error;

	if (old > TASK_MASK) {
		error_set(
			&error,
			"more than the limit of %zu packets in flight; simulate a smaller network",
			old);
		exit(error_report(&error, EXIT_FAILURE));
	}
	event_heap->capacity = LARGER(2 * old, 256);
	event_heap->heap =
		must_resize(event_heap->heap, event_heap->capacity + 1, sizeof(*event_heap->heap));
	event_heap->tasks =
		must_resize(event_heap->tasks, event_heap->capacity, sizeof(*event_heap->tasks));
	event_heap->heap[0] = 0; /* a sentinel, so that sifting up stops at the root */
	event_heap->first_free = old;
	for (size_t i = old; i < event_heap->capacity; i++)
		event_heap->tasks[i].next_free = i + 1;
}

static void sift_up(uint64_t *heap, size_t hole, uint64_t entry)
{
	for (; is_later(heap[hole / 2], entry); hole /= 2)
		heap[hole] = heap[hole / 2];
	heap[hole] = entry;
}

void event_heap_push(struct event_heap *event_heap, uint64_t time, struct task task)
{
	if (event_heap->count == event_heap->capacity)
		grow(event_heap);
	uint32_t index = event_heap->first_free;

	event_heap->first_free = event_heap->tasks[index].next_free;
	event_heap->tasks[index] = task;
	sift_up(event_heap->heap, ++event_heap->count, time << TASK_BITS | index);
}

void event_heap_pop(struct event_heap *event_heap)
{
	uint64_t *heap = event_heap->heap, last = heap[event_heap->count];
	const size_t count = --event_heap->count;
	size_t hole = 1;

	event_heap->tasks[heap[1] & TASK_MASK].next_free = event_heap->first_free;
	event_heap->first_free = heap[1] & TASK_MASK;
	while (2 * hole < count) {
		size_t child = 2 * hole + !is_later(heap[2 * hole + 1], heap[2 * hole]);

		heap[hole] = heap[child];
		hole = child;
	}
	if (2 * hole == count) {
		heap[hole] = heap[count];
		hole = count;
	}
	sift_up(heap, hole, last);
}

void event_heap_free(struct event_heap *event_heap)
{
	free(event_heap->heap);
	free(event_heap->tasks);
}
