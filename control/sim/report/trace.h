/* The course simulator's output, line for line. */
#pragma once

#include "control/sim/report/record.h"

void trace_preamble(const struct scenario *scenario);

/* One line, after its time, which is given in microseconds. */
void trace_at(uint64_t now, const char *format, ...) PRINTF_LIKE(2, 3);
void trace_event(const struct scenario *scenario, const struct event *event);
void trace_table(const struct table_dump *dump);
