/* The lines of [settings]. Only the routing settings can be checked here; gsrd checks the rest. */
#include <ctype.h>
#include <string.h>

#include "common/text/parse.h"
#include "control/routing/settings.h"
#include "control/sim/scenario/names.h"
#include "control/sim/scenario/syntax.h"

static bool read_seed(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;

	if (scenario->has_seed)
		return FAIL(error, "seed is given twice; keep one");
	scenario->has_seed = true;
	words_accept_mark(words, '=');
	if (!parse_integer(words_take(words, ""), 0, INT64_MAX, &scenario->seed, error))
		return FAIL_IN(error, "bad seed");
	return words_expect_end(words, error);
}

static bool not_a_setting(const char *text, struct error *error)
{
	return FAIL(error,
		    "\"%.60s\" is not a setting; write it as in \"4: hop-limit = 8\" or \"all: "
		    "profile = fast\"",
		    text);
}

/* A value may have colons too, but they come after the equals sign. */
static bool begins_with_router(struct words *words)
{
	return !words_at_end(words) &&
	       (*words->rest == '"' || words->rest[strcspn(words->rest, ":=")] == ':');
}

static bool read_router(struct words *words, uint32_t *id, struct error *error)
{
	const char *start = words->rest;
	char text[NAME_SIZE];
	uint16_t found;

	if (!words_take_text(words, ":", text, error))
		return false;
	if (!words_accept_mark(words, ':'))
		return not_a_setting(start, error);
	if (same_key(text, "all"))
		return true;
	if (!names_find(words->scenario, text, &found, NULL, error))
		return false;
	*id = found;
	return names_check_declared(words->scenario, found, error);
}

/* Respells it as gsrd's flags are spelled, and returns whether it could be one. */
static bool normalise_key(char *key)
{
	for (char *c = key; *c; c++)
		*c = (char)(*c == '_' ? '-' : tolower((unsigned char)*c));
	return isalpha((unsigned char)*key) &&
	       !key[strspn(key, "abcdefghijklmnopqrstuvwxyz0123456789-")];
}

static bool check_routing_setting(const struct scenario *scenario,
				  const struct node_setting *setting, struct error *error)
{
	struct routing_choices choices = {0};

	if (!routing_choose(&choices, setting->key, setting->value, error))
		return FAIL_IN(error, "%s", setting->key);
	for (const struct node_setting *old = scenario->settings; setting->line && old < setting;
	     old++)
		if (old->id == setting->id && strcmp(old->key, setting->key) == 0)
			return FAIL(error, "%s is set on line %u already; keep one", old->key,
				    old->line);
	return true;
}

static bool add_assignment(struct words *words, struct error *error)
{
	struct scenario *scenario = words->scenario;
	const char *start = words->rest;
	char key[NAME_SIZE], value[NAME_SIZE];
	uint32_t id = ALL_NODES;

	if (!within_limit(scenario->setting_count, MAX_SETTINGS, "settings", error) ||
	    (begins_with_router(words) && !read_router(words, &id, error)) ||
	    !words_take_text(words, "=", key, error))
		return false;
	if (!normalise_key(key) || !words_accept_mark(words, '='))
		return not_a_setting(start, error);
	if (strcmp(key, "seed") == 0)
		return FAIL(error, "the seed is not a router's setting; write it as in \"seed 7\"");
	if (!words_take_text(words, "", value, error) || !words_expect_end(words, error))
		return false;
	struct node_setting *setting = ARRAY_APPEND(scenario->settings, scenario->setting_count);

	*setting = (struct node_setting){id, must_strdup(key), must_strdup(value), words->line};
	return !routing_has_key(key) || check_routing_setting(scenario, setting, error);
}

bool syntax_add_setting(struct words *words, struct error *error)
{
	if (begins_with_router(words))
		return add_assignment(words, error);
	return words_accept(words, "seed") ? read_seed(words, error)
					   : not_a_setting(words->rest, error);
}

bool scenario_add_setting(struct scenario *scenario, const char *text, struct error *error)
{
	return add_assignment(&(struct words){.scenario = scenario, .rest = text}, error);
}
