/* A binary heap of numbers, for Dijkstra's algorithm. All zeros is an empty one. */
#pragma once

#include <stdint.h>

#include "common/util.h"

struct heap {
	uint64_t *keys; /* for the user to free */
	size_t count, capacity;
};

static inline void heap_push(struct heap *heap, uint64_t key)
{
	size_t hole = heap->count++;

	if (hole == heap->capacity) {
		heap->capacity = 2 * heap->capacity + 64;
		heap->keys = must_resize(heap->keys, heap->capacity, sizeof(key));
	}
	for (; hole > 0 && heap->keys[(hole - 1) / 2] > key; hole = (hole - 1) / 2)
		heap->keys[hole] = heap->keys[(hole - 1) / 2];
	heap->keys[hole] = key;
}

static inline uint64_t heap_pop(struct heap *heap)
{
	uint64_t *keys = heap->keys, top = keys[0], last = keys[--heap->count];
	size_t hole = 0;

	for (size_t child = 1; child < heap->count; child = 2 * hole + 1) {
		child += keys[child + 1] < keys[child];
		if (last <= keys[child])
			break;
		keys[hole] = keys[child];
		hole = child;
	}
	keys[hole] = last;
	return top;
}
