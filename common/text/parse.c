#include "common/text/parse.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The manual writes large numbers as 2,000,000. Among ids, 1,100 would be meant as a list. */
static const char *without_separators(const char *text, char digits[32])
{
	const size_t length = strlen(text);
	size_t kept = 0;

	if (length >= 32 || length % 4 == 0 || *text == '0')
		return text;
	for (size_t i = 0; i < length; i++) {
		if ((text[i] == ',') != ((length - i) % 4 == 0))
			return text;
		if (text[i] != ',')
			digits[kept++] = text[i];
	}
	digits[kept] = '\0';
	return digits;
}

bool parse_integer(const char *text, uint64_t min, uint64_t max, uint64_t *value,
		   struct error *error)
{
	char *end, digits[32];

	errno = 0;
	*value = strtoull(max > UINT16_MAX ? without_separators(text, digits) : text, &end, 10);
	if (!isdigit((unsigned char)*text) || *end || errno || *value < min || *value > max)
		return FAIL(error, "\"%.60s\" is not a whole number from %" PRIu64 " to %" PRIu64,
			    text, min, max);
	return true;
}

bool parse_u32(const char *text, uint32_t min, uint32_t max, uint32_t *value, struct error *error)
{
	uint64_t wide;

	if (!parse_integer(text, min, max, &wide, error))
		return false;
	*value = (uint32_t)wide;
	return true;
}

bool parse_u16(const char *text, uint16_t min, uint16_t max, uint16_t *value, struct error *error)
{
	uint32_t wide;

	if (!parse_u32(text, min, max, &wide, error))
		return false;
	*value = (uint16_t)wide;
	return true;
}

bool parse_range(const char *text, uint32_t max, uint32_t *first, uint32_t *last,
		 struct error *error)
{
	char *copy = must_strdup(text);
	char *dash = *copy ? strchr(copy + 1, '-') : NULL;

	if (dash)
		*dash = '\0';
	bool valid = parse_u32(trim(copy), 0, max, first, error) &&
		     parse_u32(trim(dash ? dash + 1 : copy), 0, max, last, error);

	free(copy);
	if (valid && *last < *first)
		return FAIL(error, "the range \"%.60s\" runs backwards; put the lower end first",
			    text);
	return valid;
}

static bool add_cpu(int *cpus, size_t *count, size_t most, int cpu, struct error *error)
{
	for (size_t i = 0; i < *count; i++)
		if (cpus[i] == cpu)
			return FAIL(error, "CPU %d is listed twice; each takes one worker", cpu);
	if (*count == most)
		return FAIL(error, "more than the limit of %zu workers; list fewer CPUs", most);
	cpus[(*count)++] = cpu;
	return true;
}

bool parse_cpus(const char *text, int *cpus, size_t *count, size_t most, struct error *error)
{
	char *copy = must_strdup(text), *rest = copy;
	uint32_t first, last;
	bool valid = true;

	*count = 0;
	for (char *range; valid && (range = strsep(&rest, ","));) {
		valid = parse_range(range, CPU_SETSIZE - 1, &first, &last, error);
		while (valid && first <= last)
			valid = add_cpu(cpus, count, most, (int)first++, error);
	}
	free(copy);
	return valid;
}

/* Reads a decimal number and returns what follows it. strtod alone would take "nan" and hex. */
static const char *read_decimal(const char *text, double *value)
{
	char *end;

	*value = strtod(text, &end);
	return end > text && (size_t)(end - text) <= strspn(text, "0123456789.eE+-") ? end : NULL;
}

bool refuse_comma(const char *text, struct error *error)
{
	const char *comma = text + strspn(text, "0123456789");

	return *comma != ',' || !isdigit((unsigned char)comma[1]) ||
	       FAIL(error,
		    "\"%.60s\" has a comma; write a decimal point, as in %.*s.%.20s, and no "
		    "thousands separator",
		    text, (int)SMALLER(comma - text, 20), text, comma + 1);
}

bool parse_real(const char *text, double min, double max, double *value, struct error *error)
{
	const char *rest = read_decimal(text, value);

	if (!refuse_comma(text, error))
		return false;
	if (!rest || *rest || *value < min || *value > max)
		return FAIL(error, "\"%.60s\" is not a number from %g to %g", text, min, max);
	return true;
}

/* In microseconds, or 0 if it is no unit. Micro has two signs in Unicode. */
static double time_unit(const char *text)
{
	static const struct {
		const char *name;
		double us;
	} units[] = {{"s", 1e6}, {"ms", 1e3}, {"us", 1}, {"\u00b5s", 1}, {"\u03bcs", 1}};

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (strcasecmp(text, units[i].name) == 0)
			return units[i].us;
	return 0;
}

bool is_time_unit(const char *text)
{
	return time_unit(text) > 0;
}

bool parse_time(const char *text, struct time_range range, uint64_t *us, bool *is_rounded,
		struct error *error)
{
	char low[SECONDS_TEXT_SIZE], high[SECONDS_TEXT_SIZE];
	double value;
	const char *rest = read_decimal(text, &value);

	if (!refuse_comma(text, error))
		return false;
	if (rest)
		rest += strspn(rest, " ");
	const double unit = rest ? time_unit(*rest ? rest : "s") : 0;
	const double steps = value * unit / range.step_us;
	/* The extra millionth keeps a written half, such as 0.5005 s, from rounding down. */
	const double rounded = floor(steps + 0.500001), rounded_ms = rounded * range.step_us / 1e3;

	if (unit > 0 && value >= 0 && rounded_ms >= (double)range.min_ms &&
	    rounded_ms <= (double)range.max_ms) {
		*us = (uint64_t)rounded * range.step_us;
		/* Binary fractions are off in their last digits, which is nothing that was written.
		 */
		*is_rounded = fabs(steps - rounded) > steps * 1e-12;
		return true;
	}
	return FAIL(error, "\"%.60s\" is %s a time from %s to %s seconds%s", text,
		    *text == '-' ? "negative, not" : "not", format_seconds(range.min_ms, low),
		    format_seconds(range.max_ms, high),
		    unit > 0 ? "" : "; write it as in 0.5, 20ms or 400us");
}

bool parse_duration(const char *text, uint64_t min_ms, uint64_t max_ms, uint64_t *ms,
		    struct error *error)
{
	uint64_t us;
	bool is_rounded;

	if (!parse_time(text, (struct time_range){min_ms, max_ms, US_PER_MS}, &us, &is_rounded,
			error))
		return false;
	*ms = us / US_PER_MS;
	return true;
}

bool parse_bit_rate(const char *text, uint64_t *rate, struct error *error)
{
	static const char *const units[] = {"", "bit", "bits", "bit/s", NULL};
	static const char prefixes[] = "kmg";
	double value;
	const char *unit = read_decimal(text, &value);
	const char *prefix = unit && *unit ? strchr(prefixes, tolower((unsigned char)*unit)) : NULL;
	unsigned index;

	*rate = 0;
	if (same_key(text, "none") || same_key(text, "0"))
		return true;
	if (!refuse_comma(text, error))
		return false;
	for (const char *each = prefixes; prefix && each <= prefix; each++)
		value *= 1000;
	unit = prefix ? unit + 1 : unit;
	/* A capital B would mean bytes. */
	if (!unit || value < 1e3 || value > 1e12 ||
	    !(parse_choice(unit, units, &index, error) || strcmp(unit, "bps") == 0 ||
	      strcmp(unit, "b/s") == 0))
		return FAIL(error,
			    "\"%.60s\" is not a rate from 1k to 1000G; give bits a second, as in "
			    "20M or 1.5G, or \"none\"",
			    text);
	*rate = llround(value);
	return true;
}

bool parse_switch(const char *text, bool *value, struct error *error)
{
	static const char *const words[] = {"no",   "yes", "off", "on", "false",
					    "true", "0",   "1",	  NULL};
	unsigned index;

	if (!parse_choice(text, words, &index, error))
		return FAIL(error, "\"%.60s\" is neither yes nor no", text);
	*value = index % 2;
	return true;
}

bool parse_choice(const char *text, const char *const *choices, unsigned *index,
		  struct error *error)
{
	char list[256] = "";

	for (unsigned i = 0; choices[i]; i++) {
		size_t used = strlen(list);

		if (same_key(text, choices[i])) {
			*index = i;
			return true;
		}
		snprintf(list + used, sizeof(list) - used, "%s%s",
			 i == 0		  ? ""
			 : choices[i + 1] ? ", "
					  : " or ",
			 choices[i]);
	}
	return FAIL(error, "\"%.60s\" is unknown; use %s", text, list);
}

bool means_none(const char *text)
{
	return !*text || same_key(text, "none");
}

static int fold(char c)
{
	return c == '_' ? '-' : tolower((unsigned char)c);
}

bool same_key(const char *a, const char *b)
{
	while (*a && fold(*a) == fold(*b))
		a++, b++;
	return *a == *b;
}

char *trim(char *text)
{
	size_t length = strlen(text);

	while (length > 0 && isspace((unsigned char)text[length - 1]))
		text[--length] = '\0';
	return text + strspn(text, " \t\f\v\r\n");
}

const char *format_seconds(uint64_t ms, char text[SECONDS_TEXT_SIZE])
{
	return format_microseconds(ms * US_PER_MS, text);
}

const char *format_microseconds(uint64_t us, char text[SECONDS_TEXT_SIZE])
{
	int length = snprintf(text, SECONDS_TEXT_SIZE, "%" PRIu64 ".%06u", us / 1000000,
			      (unsigned)(us % 1000000));

	while (text[length - 1] == '0')
		length--;
	text[text[length - 1] == '.' ? length - 1 : length] = '\0';
	return text;
}
