#include "common/text/log.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "common/budget.h"
#include "common/clock.h"
#include "common/text/error.h"

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

enum { LINES_PER_SECOND = 10, BURST_LINES = 300 }; /* the burst covers a line for every port */

static _Atomic enum log_level most_verbose = LEVEL_INFO;
/* Atomic, since the ports' threads log too. */
static _Atomic struct budget budget_ms;
static _Atomic unsigned long suppressed;

void log_set_level(enum log_level level)
{
	most_verbose = level;
}

/*
 * Neither a flood of events nor a reader that has stopped may hold the router up. Debug lines are
 * asked for, so they have no budget, and take none from the others.
 */
static bool may_write(enum log_level level)
{
	const uint64_t now = clock_ms(CLOCK_MONOTONIC), price = 1000 / LINES_PER_SECOND;
	struct budget budget = budget_ms;
	struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};

	if (level != LEVEL_DEBUG) {
		if (budget_ready_at(budget, BURST_LINES * price) > now)
			return false;
		budget_spend(&budget, now, price);
		budget_ms = budget;
	}
	return poll(&output, 1, 0) == 1;
}

void log_at(enum log_level level, const char *format, ...)
{
	char message[1024], clock[32], gap[64] = "";
	struct timespec now;
	struct tm local;
	va_list arguments;

	if (level > most_verbose)
		return;
	if (!may_write(level)) {
		suppressed++;
		return;
	}
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	make_printable(message);
	if (suppressed > 0)
		snprintf(gap, sizeof(gap), " (%lu earlier lines suppressed)", suppressed);
	suppressed = 0;
	clock_gettime(CLOCK_REALTIME, &now);
	strftime(clock, sizeof(clock), "%F %T", localtime_r(&now.tv_sec, &local));
	fprintf(stderr, "%s.%03ld %s: %s%s\n", clock, now.tv_nsec / 1000000, log_level_names[level],
		message, gap);
}
