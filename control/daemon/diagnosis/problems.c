#include "control/daemon/diagnosis/problems.h"

#include <stdarg.h>

#include "common/clock.h"
#include "common/text/log.h"

enum { QUIET_S = 60 };

#define AS_NAME(name) #name,
const char *const problem_names[PROBLEM_COUNT] = {PROBLEMS(AS_NAME)};

void problem_report(struct problems *problems, enum problem problem, uint16_t port,
		    const char *format, ...)
{
	const uint32_t now_s = clock_ms(CLOCK_MONOTONIC) / 1000;
	char text[512];
	va_list arguments;

	problems->counts[problem]++;
	if (now_s < problems->quiet_until_s[port][problem])
		return;
	problems->quiet_until_s[port][problem] = now_s + QUIET_S;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (port == WHOLE_ROUTER)
		log_warning("%s [%s]", text, problem_names[problem]);
	else
		log_warning("port %u: %s [%s]", port, text, problem_names[problem]);
}
