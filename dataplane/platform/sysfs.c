#include "dataplane/platform/sysfs.h"

#include <glob.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FORMAT_PATH(path, format)                                 \
	do {                                                      \
		va_list arguments;                                \
		va_start(arguments, format);                      \
		vsnprintf(path, sizeof(path), format, arguments); \
		va_end(arguments);                                \
	} while (0)

bool sysfs_text(char text[SYSFS_TEXT_SIZE], const char *path, ...)
{
	char full[PATH_MAX];

	FORMAT_PATH(full, path);
	FILE *file = fopen(full, "re");
	const bool found = file && fgets(text, SYSFS_TEXT_SIZE, file);

	text[found ? strcspn(text, "\n") : 0] = '\0';
	if (file)
		fclose(file);
	return found;
}

long sysfs_number(long fallback, const char *path, ...)
{
	char full[PATH_MAX], text[SYSFS_TEXT_SIZE];

	FORMAT_PATH(full, path);
	return sysfs_text(text, "%s", full) ? strtol(text, NULL, 0) : fallback;
}

static void copy_last_part(char name[SYSFS_TEXT_SIZE], const char *path)
{
	snprintf(name, SYSFS_TEXT_SIZE, "%.*s", SYSFS_TEXT_SIZE - 1, basename(path));
}

bool sysfs_link(char name[SYSFS_TEXT_SIZE], const char *path, ...)
{
	char full[PATH_MAX], target[PATH_MAX] = "";

	FORMAT_PATH(full, path);
	const bool found = readlink(full, target, sizeof(target) - 1) > 0;

	copy_last_part(name, target);
	return found;
}

bool sysfs_find(char name[SYSFS_TEXT_SIZE], const char *pattern, ...)
{
	char full[PATH_MAX];
	glob_t matches = {0};

	FORMAT_PATH(full, pattern);
	const bool found = glob(full, 0, NULL, &matches) == 0;

	copy_last_part(name, found ? matches.gl_pathv[0] : "");
	globfree(&matches);
	return found;
}
