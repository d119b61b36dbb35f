/* cmocka, with what it needs first, and helpers that several tests use. */
#pragma once

#include <sched.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state)

#define assert_contains(text, part)                                      \
	do {                                                             \
		if (!strstr((text), (part)))                             \
			fail_msg("\"%s\" lacks \"%s\"", (text), (part)); \
	} while (0)

#define AWAIT(condition)                                             \
	for (time_t began = time(NULL); !(condition); sched_yield()) \
	assert_true(time(NULL) - began < 60)

/* The path of a file with these bytes. It lasts until the next call. */
static inline const char *file_with(const void *bytes, size_t size)
{
	static char path[32];
	static int fd = -1;

	if (fd >= 0)
		close(fd);
	fd = memfd_create("test", 0);
	assert_int_equal(write(fd, bytes, size), size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}

#define FILE_WITH(literal) file_with((literal), sizeof(literal) - 1)

/* The same numbers in every run; srand48() chooses others. */
static inline uint32_t random_below(uint32_t limit)
{
	return lrand48() % limit;
}
