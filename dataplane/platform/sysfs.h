/* Reading sysfs. Each path is a printf format. */
#pragma once

#include <stdbool.h>

#include "common/util.h"

enum { SYSFS_TEXT_SIZE = 128 };

/* The first line of a file. It is empty if there is none. */
bool sysfs_text(char text[SYSFS_TEXT_SIZE], const char *path, ...) PRINTF_LIKE(2, 3);

/* Decimal, or hexadecimal after 0x. */
long sysfs_number(long fallback, const char *path, ...) PRINTF_LIKE(2, 3);

/* The last part of what a link points to. */
bool sysfs_link(char name[SYSFS_TEXT_SIZE], const char *path, ...) PRINTF_LIKE(2, 3);

/* The last part of the first path that matches a pattern. */
bool sysfs_find(char name[SYSFS_TEXT_SIZE], const char *pattern, ...) PRINTF_LIKE(2, 3);
