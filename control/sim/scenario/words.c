#include "control/sim/scenario/words.h"

#include <string.h>

#include "common/text/parse.h"
#include "control/sim/scenario/names.h"

static bool is_escape(const char *text)
{
	return text[0] == '\\' && (text[1] == '"' || text[1] == '\\');
}

void words_cut_comment(char *line)
{
	for (bool in_quotes = false; *line && (in_quotes || *line != '#'); line++) {
		if (in_quotes && is_escape(line))
			line++;
		else if (*line == '"')
			in_quotes = !in_quotes;
	}
	*line = '\0';
}

bool words_at_end(struct words *words)
{
	words->rest += strspn(words->rest, SPACE);
	return !*words->rest;
}

bool words_expect_end(struct words *words, struct error *error)
{
	return words_at_end(words) ||
	       FAIL(error, "unexpected \"%.60s\"; remove it, or put # before a comment",
		    words->rest);
}

bool words_accept_mark(struct words *words, char mark)
{
	if (words_at_end(words) || *words->rest != mark)
		return false;
	words->rest++;
	return true;
}

bool words_accept(struct words *words, const char *keyword)
{
	struct words ahead = *words;

	if (!same_key(words_take(&ahead, "="), keyword))
		return false;
	words->rest = ahead.rest;
	return true;
}

const char *words_take(struct words *words, const char *stops)
{
	size_t length = !words_at_end(words);

	while (words->rest[length] && !strchr(SPACE, words->rest[length]) &&
	       !strchr(stops, words->rest[length]))
		length++;
	snprintf(words->word, sizeof(words->word), "%.*s", (int)length, words->rest);
	/* Cut short, it must not pass for a number. */
	if (length >= sizeof(words->word))
		words->word[sizeof(words->word) / 2] = '~';
	words->rest += length;
	return words->word;
}

bool words_take_keyword(struct words *words, const char *const *keywords, unsigned *which,
			unsigned *seen, struct error *error)
{
	if (!parse_choice(words_take(words, "\""), keywords, which, error))
		return false;
	if (*seen & 1U << *which)
		return FAIL(error, "%s is given twice; keep one", keywords[*which]);
	*seen |= 1U << *which;
	return true;
}

bool words_take_text(struct words *words, const char *stops, char text[NAME_SIZE],
		     struct error *error)
{
	const bool in_quotes = words_accept_mark(words, '"');
	const char *start = words->rest;
	size_t length = 0;

	for (; *words->rest && !strchr(in_quotes ? "\"" : stops, *words->rest); words->rest++) {
		if (length == NAME_SIZE - 1)
			return FAIL(error, "\"%.60s...\" is longer than %d bytes; shorten it",
				    start, NAME_SIZE - 1);
		words->rest += in_quotes && is_escape(words->rest);
		text[length++] = *words->rest;
	}
	text[length] = '\0';
	if (!in_quotes)
		trim(text);
	return !in_quotes || words_accept_mark(words, '"') ||
	       FAIL(error, "\"%.60s lacks its closing quote; add it", start);
}

/* A space may come between a number and its unit. */
static bool take_time(struct words *words, struct time_range range, uint64_t *us,
		      struct rounding *rounding, struct error *error)
{
	char text[2 * sizeof(words->word)];
	const int length = snprintf(text, sizeof(text), "%s", words_take(words, ""));
	struct words ahead = *words;
	bool is_rounded;

	if (is_time_unit(words_take(&ahead, ""))) {
		snprintf(text + length, sizeof(text) - length, " %s", ahead.word);
		words->rest = ahead.rest;
	}
	if (!parse_time(text, range, us, &is_rounded, error))
		return false;
	if (is_rounded && rounding->count++ == 0)
		rounding->first_line = words->line;
	return true;
}

bool words_take_delay(struct words *words, uint32_t *us, struct error *error)
{
	uint64_t wide;

	if (!take_time(words, (struct time_range){.max_ms = MAX_DELAY_MS, .step_us = 1}, &wide,
		       &words->scenario->rounded_delays, error))
		return false;
	*us = wide;
	return true;
}

bool words_take_time(struct words *words, uint64_t *ms, struct error *error)
{
	if (!take_time(words, (struct time_range){.max_ms = MAX_TIME_MS, .step_us = US_PER_MS}, ms,
		       &words->scenario->rounded_times, error))
		return false;
	*ms /= US_PER_MS;
	return true;
}

bool words_take_node(struct words *words, const char *stops, uint16_t *id, const char **host,
		     struct error *error)
{
	char text[NAME_SIZE];

	return words_take_text(words, stops, text, error) &&
	       names_find(words->scenario, text, id, host, error);
}

static bool not_a_pair(const char *text, struct error *error)
{
	return FAIL(error, "\"%.60s\" is not a pair of nodes; write it with a comma, as in (1,2)",
		    text);
}

bool words_take_pair(struct words *words, uint16_t ids[2], const char **hosts, uint16_t *parallel,
		     struct error *error)
{
	char ends[2][NAME_SIZE];

	words_at_end(words);
	const char *start = words->rest;

	for (int end = 0; end < 2; end++) {
		if (!words_accept_mark(words, "(,"[end]))
			return not_a_pair(start, error);
		if (!words_take_text(words, ",()", ends[end], error))
			return false;
	}
	if (words_accept_mark(words, ',')) {
		if (!parallel)
			return FAIL(error, "only an event on a link takes a third number; write a "
					   "pair, as in (1,2), and quote a name with a comma");
		if (!parse_u16(words_take(words, ")"), 1, UINT16_MAX, parallel, error))
			return FAIL_IN(error, "bad number of a parallel link");
	}
	if (!words_accept_mark(words, ')'))
		return not_a_pair(start, error);
	return names_find(words->scenario, ends[0], &ids[0], hosts, error) &&
	       names_find(words->scenario, ends[1], &ids[1], hosts ? &hosts[1] : NULL, error);
}
