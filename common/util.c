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

void *must_calloc(size_t count, size_t size)
{
	return must_have(calloc(LARGER(count, 1), size));
}

void *must_resize(void *array, size_t count, size_t size)
{
	return must_have(reallocarray(array, LARGER(count, 1), size));
}

char *must_strdup(const char *text)
{
	return must_have(strdup(text));
}
