#include "control/sim/scenario/syntax.h"

#include <string.h>

#include "common/text/parse.h"

#define SPACE " \t\f\v"

enum { DEFAULT_DELAY_MS = 100 };

const char *const event_names[] = {"xmit",	  "linkdying",	"linkcomingup",
				   "changedelay", "routerstop", "routerstart",
				   "dumproutes",  "end",	NULL};

bool syntax_at_end(struct words *words)
{
	words->rest += strspn(words->rest, SPACE);
	return !*words->rest;
}

static bool accept_mark(struct words *words, char mark)
{
	if (syntax_at_end(words) || *words->rest != mark)
		return false;
	words->rest++;
	return true;
}

/* Takes the text up to white space or one of `stops`, but at least one character. */
static const char *take_word(struct words *words, const char *stops)
{
	size_t length = !syntax_at_end(words);

	while (words->rest[length] && !strchr(SPACE, words->rest[length]) &&
	       !strchr(stops, words->rest[length]))
		length++;
	snprintf(words->word, sizeof(words->word), "%.*s", (int)length, words->rest);
	if (length >= sizeof(words->word))
		words->word[sizeof(words->word) / 2] =
			'~'; /* cut short, it must not pass for a number */
	words->rest += length;
	return words->word;
}

static bool expect_end(struct words *words, struct error *error)
{
	return syntax_at_end(words) ||
	       FAIL(error, "unexpected \"%.60s\"; remove it, or put # before a comment",
		    words->rest);
}

static bool read_id(struct words *words, uint16_t *id, struct error *error)
{
	return parse_u16(take_word(words, ",()"), 0, UINT16_MAX, id, error) ||
	       FAIL_IN(error, "bad node id");
}

bool syntax_read_node(struct words *words, uint16_t *id, struct error *error)
{
	if (!read_id(words, id, error))
		return false;
	accept_mark(words, ',');
	return true;
}

static bool read_pair(struct words *words, uint16_t pair[2], struct error *error)
{
	syntax_at_end(words);
	const char *start = words->rest;

	if (accept_mark(words, '(') && start[strcspn(start, ",)")] == ',') {
		if (!read_id(words, &pair[0], error))
			return false;
		if (accept_mark(words, ',')) {
			if (!read_id(words, &pair[1], error))
				return false;
			if (accept_mark(words, ')'))
				return true;
		}
	}
	return FAIL(error, "\"%.60s\" is not a pair of nodes; write it with a comma, as in (1,2)",
		    start);
}

static bool read_delay(struct words *words, uint32_t *delay_ms, struct error *error)
{
	uint64_t ms;

	if (!parse_duration(take_word(words, ""), 0, MAX_DELAY_MS, &ms, error))
		return FAIL_IN(error, "bad delay");
	*delay_ms = ms;
	return true;
}

/*
 * Any of "delay SECONDS", "prob P", "rate BITS" and "cost N", the last being accepted and unused.
 */
static bool read_attributes(struct words *words, struct event *values, struct error *error)
{
	enum { DELAY, PROB, RATE, COST };
	static const char *const names[] = {"delay", "prob", "rate", "cost", NULL};
	bool seen[4] = {false};
	unsigned which;
	double cost;

	while (!syntax_at_end(words)) {
		if (!parse_choice(take_word(words, ""), names, &which, error))
			return false;
		if (seen[which])
			return FAIL(error, "%s is given twice; keep one", names[which]);
		seen[which] = true;
		if (which == DELAY && !read_delay(words, &values->delay_ms, error))
			return false;
		if (which == PROB && !parse_real(take_word(words, ""), 0, 1, &values->loss, error))
			return FAIL_IN(error, "bad probability");
		if (which == RATE && !parse_bit_rate(take_word(words, ""), &values->rate, error))
			return FAIL_IN(error, "bad rate");
		if (which == COST && !parse_real(take_word(words, ""), 0, 1e9, &cost, error))
			return FAIL_IN(error, "bad cost");
	}
	values->sets_delay = seen[DELAY];
	values->sets_rate = seen[RATE];
	values->sets_loss = seen[PROB];
	return true;
}

bool syntax_read_link(struct words *words, struct link *link, struct error *error)
{
	struct event values = {.delay_ms = DEFAULT_DELAY_MS};

	if (!read_pair(words, link->ends, error) || !read_attributes(words, &values, error))
		return false;
	link->delay_ms = values.delay_ms;
	link->loss = values.loss;
	link->rate = values.rate;
	return link->ends[0] != link->ends[1] ||
	       FAIL(error, "a link from node %u to itself; join two nodes", link->ends[0]);
}

static bool read_pair_event(struct words *words, struct event *event, struct error *error)
{
	uint16_t pair[2];

	if (!read_pair(words, pair, error))
		return false;
	event->ids[0] = pair[0];
	event->ids[1] = pair[1];
	if (event->type == EVENT_LINK_COMING_UP)
		return read_attributes(words, event, error);
	if (event->type == EVENT_LINK_DYING && !syntax_at_end(words)) {
		event->drops_carrier = same_key(take_word(words, ""), "carrier");
		return event->drops_carrier ||
		       FAIL(error,
			    "unexpected \"%.60s\"; only \"carrier\" may follow, or # and a comment",
			    words->word);
	}
	if (event->type != EVENT_CHANGE_DELAY)
		return true;
	event->sets_delay = true;
	return read_delay(words, &event->delay_ms, error);
}

/* "3" or "(3)"; dumproutes may leave it out. */
static bool read_router_event(struct words *words, struct event *event, struct error *error)
{
	uint16_t id;

	if (event->type == EVENT_DUMP_ROUTES && syntax_at_end(words))
		return true;
	bool bracketed = accept_mark(words, '(');

	if (!read_id(words, &id, error))
		return false;
	event->ids[0] = id;
	return !bracketed || accept_mark(words, ')') ||
	       FAIL(error, "%s takes one node, as in \"%s 3\"", event_names[event->type],
		    event_names[event->type]);
}

bool syntax_is_event(struct words words)
{
	struct error ignored;
	unsigned type;

	if (!strchr("0123456789.", *take_word(&words, "")) || syntax_at_end(&words))
		return false;
	return parse_choice(take_word(&words, "("), event_names, &type, &ignored);
}

bool syntax_read_event(struct words *words, struct event *event, struct error *error)
{
	event->ids[0] = event->ids[1] = ALL_NODES;
	if (!parse_duration(take_word(words, ""), 0, MAX_TIME_MS, &event->time_ms, error))
		return FAIL_IN(error, "bad event time");
	if (syntax_at_end(words))
		return FAIL(error,
			    "a stray number, \"%s\", with no event after it; remove it or add the "
			    "event",
			    words->word);
	if (!parse_choice(take_word(words, "("), event_names, &event->type, error))
		return FAIL_IN(error, "bad event");
	if (event->type <= EVENT_CHANGE_DELAY)
		return read_pair_event(words, event, error) && expect_end(words, error);
	return (event->type == EVENT_END || read_router_event(words, event, error)) &&
	       expect_end(words, error);
}
