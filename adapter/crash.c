#include "adapter/crash.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const char *const signal_names[] = {
	[SIGSEGV] = "SIGSEGV", [SIGBUS] = "SIGBUS", [SIGABRT] = "SIGABRT",
	[SIGFPE] = "SIGFPE",   [SIGILL] = "SIGILL", [SIGTRAP] = "SIGTRAP",
};

static char context[128];

static void report(int number)
{
	const char *const parts[] = {"the class crashed with ", signal_names[number], " in ",
				     context, "\n"};

	for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
		if (write(STDERR_FILENO, parts[i], strlen(parts[i])) < 0)
			break;
	raise(number);
}

void crash_reports_start(void)
{
	/* The handler has a stack of its own, since endless recursion leaves no room for it. */
	static char stack[1 << 16];
	const struct sigaction action = {.sa_handler = report,
					 .sa_flags = SA_ONSTACK | SA_RESETHAND};

	sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}, NULL);
	for (size_t number = 0; number < ARRAY_SIZE(signal_names); number++)
		if (signal_names[number])
			sigaction((int)number, &action, NULL);
}

void crash_set_context(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(context, sizeof(context), format, arguments);
	va_end(arguments);
}
