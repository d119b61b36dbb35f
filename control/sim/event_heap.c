#include "control/sim/event_heap.h"

#include <stdlib.h>

#include "common/text/error.h"

static bool is_later(uint64_t entry, uint64_t than)
{
	return entry > (than | TASK_MASK);
}

static void grow(struct agenda *agenda)
{
	size_t old = agenda->capacity;
	struct error error;

	if (old > TASK_MASK) {
		error_set(
			&error,
			"more than the limit of %zu packets in flight; simulate a smaller network",
			old);
		exit(error_report(&error, EXIT_FAILURE));
	}
	agenda->capacity = LARGER(2 * old, 256);
	agenda->heap = must_resize(agenda->heap, agenda->capacity + 1, sizeof(*agenda->heap));
	agenda->tasks = must_resize(agenda->tasks, agenda->capacity, sizeof(*agenda->tasks));
	agenda->heap[0] = 0; /* later than nothing, so sifting up stops at the root */
	agenda->first_free = old;
	for (size_t i = old; i < agenda->capacity; i++)
		agenda->tasks[i].next_free = i + 1;
}

static void sift_up(uint64_t *heap, size_t hole, uint64_t entry)
{
	for (; is_later(heap[hole / 2], entry); hole /= 2)
		heap[hole] = heap[hole / 2];
	heap[hole] = entry;
}

void agenda_push(struct agenda *agenda, uint64_t time, struct task task)
{
	if (agenda->count == agenda->capacity)
		grow(agenda);
	uint32_t index = agenda->first_free;

	agenda->first_free = agenda->tasks[index].next_free;
	agenda->tasks[index] = task;
	sift_up(agenda->heap, ++agenda->count, time << TASK_BITS | index);
}

void agenda_pop(struct agenda *agenda)
{
	uint64_t *heap = agenda->heap, last = heap[agenda->count];
	const size_t count = --agenda->count;
	size_t hole = 1;

	agenda->tasks[heap[1] & TASK_MASK].next_free = agenda->first_free;
	agenda->first_free = heap[1] & TASK_MASK;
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

void agenda_free(struct agenda *agenda)
{
	free(agenda->heap);
	free(agenda->tasks);
}
