#include "control/daemon/observe/problems.h"

#include <stdarg.h>

#include "common/clock.h"
#include "common/text/log.h"

enum { QUIET_S = 60 };

#define AS_NAME(name) #name,
const char *const problem_names[PROBLEM_COUNT] = {PROBLEMS(AS_NAME)};

static uint64_t counts[PROBLEM_COUNT];
static uint32_t quiet_until_s[MAX_PORTS + 1][PROBLEM_COUNT];

uint64_t problem_count(enum problem problem)
{
	return counts[problem];
}

void problem_report(enum problem problem, uint16_t port, const char *format, ...)
{
	const uint32_t now_s = clock_ms(CLOCK_MONOTONIC) / 1000;
	char text[512];
	va_list arguments;

	counts[problem]++;
	if (now_s < quiet_until_s[port][problem])
		return;
	quiet_until_s[port][problem] = now_s + QUIET_S;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (port == WHOLE_ROUTER)
		log_warning("%s [%s]", text, problem_names[problem]);
	else
		log_warning("port %u: %s [%s]", port, text, problem_names[problem]);
}
