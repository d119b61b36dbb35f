#include "adapter/heap.h"

#include <search.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "common/util.h"

enum {
	SLACK = 32, /* malloc() rounds sizes up, and classes come to rely on that */
	QUARANTINE_BYTES = 4 << 20,
};

struct block {
	void *memory; /* first, as it is the key */
	size_t size;
	struct quarantine *quarantine; /* NULL until the block is released */
	TAILQ_ENTRY(block) link;
};

struct quarantine {
	TAILQ_HEAD(, block) blocks; /* the oldest first */
	size_t bytes;
};

/* The names that the linker's --wrap uses. */
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);
void __wrap_free(void *memory);

static void *block_tree;
static struct quarantine quarantines[RELEASE_COUNT];

static int compare_addresses(const void *a, const void *b)
{
	const uintptr_t left = (uintptr_t)(*(void *const *)a);
	const uintptr_t right = (uintptr_t)(*(void *const *)b);

	return (left > right) - (left < right);
}

static struct block *find_block(void *memory)
{
	struct block **found = tfind(&memory, &block_tree, compare_addresses);

	return found ? *found : NULL;
}

static size_t footprint(const struct block *block)
{
	return sizeof(*block) + block->size + SLACK;
}

static void leave_quarantine(struct quarantine *quarantine, struct block *block)
{
	TAILQ_REMOVE(&quarantine->blocks, block, link);
	quarantine->bytes -= footprint(block);
}

static void free_oldest(struct quarantine *quarantine)
{
	struct block *block = TAILQ_FIRST(&quarantine->blocks);

	leave_quarantine(quarantine, block);
	tdelete(block, &block_tree, compare_addresses);
	__real_free(block->memory);
	__real_free(block);
}

void heap_release(void *memory, enum release how)
{
	struct quarantine *quarantine = &quarantines[how];
	struct block *block = find_block(memory);

	if (!block)
		return;
	if (block->quarantine)
		leave_quarantine(block->quarantine, block);
	while (quarantine->bytes > QUARANTINE_BYTES)
		free_oldest(quarantine);
	if (TAILQ_EMPTY(&quarantine->blocks))
		TAILQ_INIT(&quarantine->blocks);
	TAILQ_INSERT_TAIL(&quarantine->blocks, block, link);
	quarantine->bytes += footprint(block);
	block->quarantine = quarantine;
}

/* The memory is zeroed, so that a class that reads it too early does the same in every run. */
void *__wrap_malloc(size_t size)
{
	void *memory = size < PTRDIFF_MAX ? __real_calloc(1, size + SLACK) : NULL;

	if (!memory)
		return NULL;
	struct block *block = must_have(__real_calloc(1, sizeof(*block)));

	*block = (struct block){.memory = memory, .size = size};
	must_have(tsearch(block, &block_tree, compare_addresses));
	return memory;
}

void *__wrap_calloc(size_t count, size_t size)
{
	size_t total;

	return __builtin_mul_overflow(count, size, &total) ? NULL : __wrap_malloc(total);
}

void *__wrap_realloc(void *memory, size_t size)
{
	const struct block *block = find_block(memory);

	if (memory && !block) /* It is libc's own, such as the result of strdup(). */
		return __real_realloc(memory, size);
	void *moved = __wrap_malloc(size);

	if (moved && block) {
		memcpy(moved, block->memory, SMALLER(size, block->size));
		heap_release(memory, RELEASE_FREED);
	}
	return moved;
}

void __wrap_free(void *memory)
{
	heap_release(memory, RELEASE_FREED);
}
