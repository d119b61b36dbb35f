#include "dataplane/tools/pktgen/offer.h"

#include <math.h>
#include <string.h>

#include "common/text/parse.h"

static bool parse_amount(const char *text, double *amount, struct error *error)
{
	static const char suffixes[] = "kKmMgG";
	size_t length = strlen(text);
	const char *suffix = length > 1 ? strchr(suffixes, text[length - 1]) : NULL;
	char digits[64];

	snprintf(digits, sizeof(digits), "%.*s", (int)length - (suffix != NULL), text);
	if (!refuse_comma(text, error))
		return false;
	if (!parse_real(digits, 0, 1e12, amount, error))
		return FAIL(error, "\"%.60s\" is not a number such as 5000, 200k or 1.5M", text);
	for (ptrdiff_t thousands = suffix ? (suffix - suffixes) / 2 + 1 : 0; thousands > 0;
	     thousands--)
		*amount *= 1000;
	return true;
}

/* Copies `text` to `rest`, without `suffix` if it ends in that. Returns whether it does. */
static bool cut_suffix(const char *text, const char *suffix, char rest[64])
{
	const size_t length = strlen(text), kept = length - SMALLER(strlen(suffix), length);
	const bool has_it = same_key(text + kept, suffix);

	snprintf(rest, 64, "%.*s", (int)(has_it ? kept : length), text);
	return has_it;
}

static bool parse_rate(const char *text, double *rate, enum rate_unit *unit, struct error *error)
{
	char number[64];
	uint64_t bits;
	bool valid;

	*unit = RATE_PACKETS;
	*rate = INFINITY;
	if (same_key(text, "max"))
		return true;
	if (cut_suffix(text, "%", number)) {
		*unit = RATE_PERCENT;
		valid = parse_real(number, 0, 1000, rate, error);
	} else if (strchr(text, 'b')) {
		*unit = RATE_BITS;
		valid = parse_bit_rate(text, &bits, error);
		*rate = (double)bits;
	} else {
		cut_suffix(text, "pps", number);
		valid = parse_amount(number, rate, error);
	}
	return valid ||
	       (refuse_comma(text, error) &&
		FAIL(error, "\"%.60s\" is not a rate such as 5000, 200k, 1.5M, 2Gbps, 50%% or max",
		     text));
}

static bool add_step(struct offer *offer, const char *value, struct error *error)
{
	const char *colon = strchr(value, ':');
	struct step step;
	char seconds[64];

	if (offer->inherits_steps || same_key(value, "none"))
		offer->step_count = 0;
	offer->inherits_steps = false;
	if (same_key(value, "none"))
		return true;
	if (!colon)
		return FAIL(error, "\"%.60s\" is not SECONDS:RATE, as in 5:200k", value);
	if (offer->step_count == MAX_STEPS)
		return FAIL(error, "more than the limit of %d steps", MAX_STEPS);
	snprintf(seconds, sizeof(seconds), "%.*s", (int)(colon - value), value);
	if (!parse_duration(seconds, 1, DAY_MS, &step.at_ms, error) ||
	    !parse_rate(colon + 1, &step.rate, &step.unit, error))
		return false;
	if (isinf(step.rate))
		return FAIL(error, "a step cannot go to max; give a rate, as in %s:200k", seconds);
	if (offer->step_count > 0 && step.at_ms <= offer->steps[offer->step_count - 1].at_ms)
		return FAIL(error, "\"%.60s\" is no later than the step before; put them in order",
			    value);
	offer->steps[offer->step_count++] = step;
	return true;
}

static bool set_max_loss(struct offer *offer, const char *value, struct error *error)
{
	char number[64];

	offer->max_loss = INFINITY;
	cut_suffix(value, "%", number);
	return same_key(value, "none") || parse_real(number, 0, 100, &offer->max_loss, error);
}

bool offer_set(struct offer *offer, const char *key, const char *value, struct error *error)
{
	double count;

	if (same_key(key, "rate"))
		return parse_rate(value, &offer->rate, &offer->unit, error);
	if (same_key(key, "step"))
		return add_step(offer, value, error);
	if (same_key(key, "size")) {
		offer->size = IMIX;
		offer->has_size = true;
		return same_key(value, "imix") || parse_u16(value, 64, 16018, &offer->size, error);
	}
	if (same_key(key, "burst"))
		return parse_u32(value, 0, 1000000000, &offer->burst, error);
	if (same_key(key, "duration"))
		return parse_duration(value, 1, DAY_MS, &offer->duration_ms, error);
	if (same_key(key, "catch-up"))
		return parse_switch(value, &offer->catches_up, error);
	if (same_key(key, "max-loss"))
		return set_max_loss(offer, value, error);
	if (!same_key(key, "count"))
		return FAIL(error, "no such option; see --help");
	if (!parse_amount(value, &count, error))
		return false;
	offer->count = (uint64_t)count;
	return true;
}

bool offer_amend(struct offer *offer, char *line, struct error *error)
{
	offer->inherits_steps = true;
	for (char *rest, *value = strtok_r(line, " \t\r\n", &rest); value;
	     value = strtok_r(NULL, " \t\r\n", &rest)) {
		const char *key = strsep(&value, "=");

		if (!offer_set(offer, key, value ? value : "", error))
			return FAIL_IN(error, "%.60s", key);
	}
	return true;
}

bool offer_check(const struct offer *offer, struct error *error)
{
	char at[SECONDS_TEXT_SIZE], duration[SECONDS_TEXT_SIZE];

	if ((offer->step_count || offer->burst) && (isinf(offer->rate) || offer->rate == 0))
		return FAIL(error, "a %s needs a rate other than 0 or max; give one, such as 200k",
			    offer->burst ? "burst" : "step");
	if (offer->rate == 0 && !isinf(offer->max_loss))
		return FAIL(error, "at rate 0 it only receives, and cannot know all that was lost; "
				   "leave out max-loss");
	if (offer->step_count && offer->steps[offer->step_count - 1].at_ms >= offer->duration_ms)
		return FAIL(error,
			    "the step at %s s is not within the trial's %s s; raise the duration",
			    format_seconds(offer->steps[offer->step_count - 1].at_ms, at),
			    format_seconds(offer->duration_ms, duration));
	return true;
}

bool offer_needs_line_rate(const struct offer *offer)
{
	bool needs = offer->unit == RATE_PERCENT;

	for (size_t i = 0; i < offer->step_count; i++)
		needs |= offer->steps[i].unit == RATE_PERCENT;
	return needs;
}

static void convert(double *rate, enum rate_unit *unit, double mean_size, double line_rate)
{
	if (*unit == RATE_BITS)
		*rate /= 8 * mean_size;
	else if (*unit == RATE_PERCENT)
		*rate *= line_rate / (100 * 8 * (mean_size + WIRE_OVERHEAD));
	*unit = RATE_PACKETS;
}

void offer_convert_rates(struct offer *offer, double mean_size, double line_rate)
{
	convert(&offer->rate, &offer->unit, mean_size, line_rate);
	for (size_t i = 0; i < offer->step_count; i++)
		convert(&offer->steps[i].rate, &offer->steps[i].unit, mean_size, line_rate);
}
