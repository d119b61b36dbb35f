#include "common/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

static enum log_level most_verbose = LEVEL_INFO;

void log_set_level(enum log_level level)
{
	most_verbose = level;
}

void log_at(enum log_level level, const char *format, ...)
{
	char message[1024], clock[32];
	struct timespec now;
	struct tm local;
	va_list arguments;

	if (level > most_verbose)
		return;
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	clock_gettime(CLOCK_REALTIME, &now);
	strftime(clock, sizeof(clock), "%F %T", localtime_r(&now.tv_sec, &local));
	fprintf(stderr, "%s.%03ld %s: %s\n", clock, now.tv_nsec / 1000000, log_level_names[level],
		message);
}
