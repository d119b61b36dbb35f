#include "common/util.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *must_have(void *allocation)
{
	if (!allocation) {
		fprintf(stderr, "%s: out of memory; free some or raise this process's limit\n",
			program_invocation_short_name);
		exit(EXIT_FAILURE);
	}
	return allocation;
}

static bool (*relief)(void);

void on_memory_shortage(bool (*free_some)(void))
{
	relief = free_some;
}

void *must_calloc(size_t count, size_t size)
{
	void *memory = calloc(LARGER(count, 1), size);

	return must_have(!memory && relief && relief() ? calloc(LARGER(count, 1), size) : memory);
}

void *must_resize(void *array, size_t count, size_t size)
{
	void *memory = reallocarray(array, LARGER(count, 1), size);

	if (!memory && relief && relief())
		memory = reallocarray(array, LARGER(count, 1), size);
	return must_have(memory);
}

char *must_strdup(const char *text)
{
	return memcpy(must_calloc(strlen(text) + 1, 1), text, strlen(text) + 1);
}
