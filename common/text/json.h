/* Additions to jansson. */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "common/counters.h"

/* Like json_string(), but text that is not UTF-8 gets question marks instead of failing. */
json_t *json_text(const char *text);

static inline json_t *json_seconds(uint64_t ms)
{
	return json_real((double)ms / 1000);
}

static inline json_t *json_microseconds(uint64_t us)
{
	return json_real((double)us / 1e6);
}

json_t *json_counters(const struct counter_label *labels, const uint64_t *values, size_t count);

/* Indented, with a final newline. */
void json_print(const json_t *value, FILE *out);

/* Prints an array of like objects with a column for each key. */
void json_print_table(const json_t *rows, FILE *out);
