/* Says on standard error what the class was doing when a signal ended it. */
#pragma once

#include "common/util.h"

void crash_reports_start(void);

/* Sets the text that a crash prints after words such as "crashed with SIGSEGV in". */
void crash_set_context(const char *format, ...) PRINTF_LIKE(1, 2);
