/* Small helpers that plain C lacks. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

/* Like assert(), but only the builds for tests evaluate it, so it may be slow. */
#define INVARIANT(condition) assert(!GSR_CHECK_INVARIANTS || (condition))

enum { EXIT_USAGE = 2 };

/* These end the program with a message when memory runs out, so they never return NULL. */
void *must_have(void *allocation) __attribute__((returns_nonnull));
void *must_calloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *must_resize(void *array, size_t count, size_t size) __attribute__((returns_nonnull));
char *must_strdup(const char *text) __attribute__((returns_nonnull));

/* The three above call this when memory runs out, and try again if it returns true. */
void on_memory_shortage(bool (*free_some)(void));

/* Makes room for element number `count` of an array that has only ever grown this way. */
static inline void *array_grow(void *array, size_t count, size_t size)
{
	/* The capacity is implied: the count, rounded up to a power of two. */
	if (array && (count & (count - 1)) != 0)
		return array;
	return must_resize(array, count * 2, size);
}

/* Appends to `array` and yields the new element's address. */
#define ARRAY_APPEND(array, count) \
	((array) = array_grow((array), (count), sizeof(*(array))), &(array)[(count)++])
