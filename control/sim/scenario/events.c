/* The lines of [events]. */
#include <string.h>

#include "common/text/parse.h"
#include "control/sim/scenario/syntax.h"

const char *const event_names[] = {
	"xmit",	      "linkdying", "linkcomingup", "changedelay", "routerstop", "routerstart",
	"dumproutes", "flow",	   "exec",	   "end",	  NULL};

static bool read_pair(struct words *words, struct event *event, struct error *error)
{
	uint16_t pair[2];

	if (!words_take_pair(words, pair, event->type == EVENT_FLOW ? event->hosts : NULL,
			     event_is_on_link(event) ? &event->parallel : NULL, error))
		return false;
	event->ids[0] = pair[0];
	event->ids[1] = pair[1];
	return true;
}

static bool read_link_dying(struct words *words, struct event *event, struct error *error)
{
	event->is_oneway = words_accept(words, "oneway");
	event->drops_carrier = words_accept(words, "carrier");
	event->is_oneway |= words_accept(words, "oneway");
	if (event->is_oneway && event->drops_carrier)
		return FAIL(error, "the carrier goes for both directions; remove \"oneway\" or "
				   "\"carrier\"");
	return words_at_end(words) ||
	       FAIL(error,
		    "unexpected \"%.60s\"; only \"carrier\" or \"oneway\" may follow, or # and a "
		    "comment",
		    words->rest);
}

static bool read_link_coming_up(struct words *words, struct event *event, struct error *error)
{
	struct link_attributes attributes;

	if (!syntax_read_link_attributes(words, true, &attributes, error))
		return false;
	event->values = attributes.values;
	event->sets = attributes.sets;
	event->is_oneway = attributes.is_oneway;
	return true;
}

static bool read_change_delay(struct words *words, struct event *event, struct error *error)
{
	event->sets = SETS_DELAY;
	event->is_oneway = words_accept(words, "oneway");
	if (!words_take_delay(words, &event->values.delay_us, error))
		return FAIL_IN(error, "bad delay");
	event->is_oneway |= words_accept(words, "oneway");
	return true;
}

static bool read_flow(struct words *words, struct event *event, struct error *error)
{
	const bool is_tcp = words_accept(words, "tcp");

	if (event->ids[0] == event->ids[1] && event->hosts[0] == event->hosts[1])
		return FAIL(error, "the flow ends where it begins; name two different ends");
	if (!is_tcp && (!parse_bit_rate(words_take(words, ""), &event->values.rate, error) ||
			event->values.rate == 0))
		return FAIL(
			error,
			"\"%.60s\" is neither tcp nor a rate from 1k to 1000G; write a flow as in "
			"flow (1,2) 2M for 20",
			words->word);
	event->sets = is_tcp ? 0 : SETS_RATE;
	if (!words_accept(words, "for"))
		return FAIL(error, "\"for\" must follow the rate or tcp; write a flow as in "
				   "flow (1,2) 2M for 20");
	if (!words_take_time(words, &event->duration_ms, error))
		return FAIL_IN(error, "bad duration");
	return event->duration_ms > 0 ||
	       FAIL(error, "the flow lasts no time; give it 1 ms or more");
}

/* "3" or "(3)". */
static bool read_router(struct words *words, struct event *event, struct error *error)
{
	const bool bracketed = words_accept_mark(words, '(');
	uint16_t id;

	if (!words_take_node(words, bracketed ? ",()" : SPACE ",()", &id,
			     event->type == EVENT_EXEC ? event->hosts : NULL, error))
		return false;
	event->ids[0] = id;
	return !bracketed || words_accept_mark(words, ')') ||
	       FAIL(error, "%s takes one node, as in \"%s 3\"", event_names[event->type],
		    event_names[event->type]);
}

static bool read_command(struct words *words, struct event *event, struct error *error)
{
	if (words_at_end(words) || *words->rest == '#')
		return FAIL(error, "the command is missing; write it as in exec 1 ip route");
	event->command = words->rest;
	words->rest += strlen(words->rest);
	return true;
}

static bool read_operands(struct words *words, struct event *event, struct error *error)
{
	switch (event->type) {
	case EVENT_XMIT:
		return read_pair(words, event, error);
	case EVENT_LINK_DYING:
		return read_pair(words, event, error) && read_link_dying(words, event, error);
	case EVENT_LINK_COMING_UP:
		return read_pair(words, event, error) && read_link_coming_up(words, event, error);
	case EVENT_CHANGE_DELAY:
		return read_pair(words, event, error) && read_change_delay(words, event, error);
	case EVENT_FLOW:
		return read_pair(words, event, error) && read_flow(words, event, error);
	case EVENT_EXEC:
		return read_router(words, event, error) && read_command(words, event, error);
	case EVENT_DUMP_ROUTES:
		return words_at_end(words) || read_router(words, event, error);
	case EVENT_END:
		return true;
	default:
		return read_router(words, event, error);
	}
}

bool syntax_is_event(struct words words, enum event_type *type)
{
	struct error ignored;

	if (!strchr("0123456789.", *words_take(&words, "")) || words_at_end(&words))
		return false;
	if (is_time_unit(words_take(&words, "(")))
		words_take(&words, "(");
	return parse_choice(words.word, event_names, type, &ignored);
}

bool syntax_add_event(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;

	if (!within_limit(scenario->event_count, MAX_EVENTS, "events", error))
		return false;
	struct event *event = ARRAY_APPEND(scenario->events, scenario->event_count);

	*event = (struct event){.line = words->line,
				.ids = {ALL_NODES, ALL_NODES},
				.text = must_strdup(words->rest)};
	words->rest = event->text;
	if (!words_take_time(words, &event->time_ms, error))
		return FAIL_IN(error, "bad event time");
	if (words_at_end(words))
		return FAIL(error,
			    "a stray number, \"%s\", with no event after it; remove it or add the "
			    "event",
			    words->word);
	if (!parse_choice(words_take(words, "("), event_names, &event->type, error))
		return FAIL_IN(error, "bad event");
	if (event->type == EVENT_END)
		scenario->end_ms = event->time_ms;
	return read_operands(words, event, error) && words_expect_end(words, error);
}
