/* Values as users type them. Each takes the whole text or fails, saying what it wanted. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/text/error.h"

bool parse_integer(const char *text, uint64_t min, uint64_t max, uint64_t *value,
		   struct error *error);
bool parse_u32(const char *text, uint32_t min, uint32_t max, uint32_t *value, struct error *error);
bool parse_u16(const char *text, uint16_t min, uint16_t max, uint16_t *value, struct error *error);

/* "N" or "FIRST-LAST". */
bool parse_range(const char *text, uint32_t max, uint32_t *first, uint32_t *last,
		 struct error *error);

/* A list such as "2-5,8", of at most `most` CPUs that differ. */
bool parse_cpus(const char *text, int *cpus, size_t *count, size_t most, struct error *error);

/* Fails if a number has a comma in it, which may be a decimal one. */
bool refuse_comma(const char *text, struct error *error);

bool parse_real(const char *text, double min, double max, double *value, struct error *error);

enum { US_PER_MS = 1000 };

struct time_range {
	uint64_t min_ms, max_ms;
	uint32_t step_us;
};

/* Seconds, or a number followed by "s", "ms", "us" or "µs"; rounded to the nearest step. */
bool parse_time(const char *text, struct time_range range, uint64_t *us, bool *is_rounded,
		struct error *error);
bool is_time_unit(const char *text);

/* The same, rounded to the millisecond. */
bool parse_duration(const char *text, uint64_t min_ms, uint64_t max_ms, uint64_t *ms,
		    struct error *error);

/* Bits a second, as in "20M" or "1.5Gbit". "none" and "0" give 0. */
bool parse_bit_rate(const char *text, uint64_t *rate, struct error *error);

bool parse_switch(const char *text, bool *value, struct error *error);

/* The index of `text` among `choices`, which end with NULL. Letter case does not matter. */
bool parse_choice(const char *text, const char *const *choices, unsigned *index,
		  struct error *error);

/* An empty value, or "none". */
bool means_none(const char *text);

/* Compares setting names, for which letter case and '_' against '-' do not matter. */
bool same_key(const char *a, const char *b);

/* Strips white space from both ends, in place. */
char *trim(char *text);

enum { SECONDS_TEXT_SIZE = 24 };

/* In full, without trailing zeros: 2010 gives "2.01". */
const char *format_seconds(uint64_t ms, char text[SECONDS_TEXT_SIZE]);

/* Likewise in seconds: 400 gives "0.0004". */
const char *format_microseconds(uint64_t us, char text[SECONDS_TEXT_SIZE]);
