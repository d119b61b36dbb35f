/* The lines of [programs]: the commands that gsr-lab runs in place of gsrd. */
#include "control/sim/scenario/names.h"
#include "control/sim/scenario/syntax.h"

static bool not_a_program(const char *text, struct error *error)
{
	return FAIL(error,
		    "\"%.60s\" is not a router and a command; write it as in \"4: ./router {id} "
		    "{ports}\"",
		    text);
}

bool syntax_add_program(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;
	const char *start = words->rest;
	char text[NAME_SIZE];
	uint16_t id;

	if (!words_take_text(words, ":", text, error))
		return false;
	if (!words_accept_mark(words, ':') || words_at_end(words) || *words->rest == '#')
		return not_a_program(start, error);
	if (!names_find(scenario, text, &id, NULL, error) ||
	    !names_check_declared(scenario, id, error))
		return false;
	struct declared_node *node = &scenario->nodes[scenario_place(scenario, id)];

	if (node->command)
		return FAIL(error, "router %u has a command on line %u already; keep one", id,
			    node->command_line);
	node->command = must_strdup(words->rest);
	node->command_line = words->line;
	return true;
}
