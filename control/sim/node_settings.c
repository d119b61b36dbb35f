#include "control/sim/node_settings.h"

#include <stdlib.h>
#include <string.h>

#include "control/sim/scenario/names.h"

/* A router's choices, and the last setting that went into them, which an error points to. */
struct draft {
	struct routing_choices choices;
	const struct node_setting *last;
};

bool option_node(const struct scenario *scenario, const char *text, uint16_t *id,
		 struct error *error)
{
	return names_find(scenario, text, id, NULL, error) &&
	       (scenario_node(scenario, *id) ||
		FAIL(error, "node %u is not in the scenario; name one that is", *id));
}

static void apply(struct draft *draft, const struct node_setting *setting)
{
	struct error ignored; /* It was checked when it was read. */

	if (!routing_has_key(setting->key))
		return;
	routing_choose(&draft->choices, setting->key, setting->value, &ignored);
	if (setting->line || setting->id != ALL_NODES)
		draft->last = setting;
}

static bool resolve(const struct options *options, const struct draft *draft,
		    enum protocol protocol, struct routing_settings *settings, struct error *error)
{
	const struct node_setting *last = draft->last;

	if (routing_resolve(&draft->choices, protocol, settings, error))
		return true;
	if (last && last->id != ALL_NODES)
		error_prefix(error, "router %u", last->id);
	if (last && last->line)
		error_prefix(error, "%s:%u", options->operands[0], last->line);
	return false;
}

static bool can_mix(const struct routing_settings *one, const struct routing_settings *other,
		    struct error *error)
{
	return (one->wide_entries == other->wide_entries && one->count_hops == other->count_hops) ||
	       FAIL(error,
		    "the two kinds of router differ in wide-entries or count-hops, and would "
		    "misread each other; mix classic with fast");
}

static bool choose_others(const struct options *options, const struct scenario *scenario,
			  const struct simulation_options *chosen, struct draft *drafts,
			  struct error *error)
{
	struct draft others = {.choices.time_scale = drafts[0].choices.time_scale};
	struct routing_settings settings;
	char *list = must_strdup(options->others), *rest = list;
	bool valid = (!options->others_profile ||
		      routing_choose(&others.choices, "profile", options->others_profile, error)) &&
		     routing_resolve(&others.choices, chosen->protocol, &settings, error);

	for (uint16_t id; valid && rest;) {
		valid = option_node(scenario, strsep(&rest, ","), &id, error);
		if (valid)
			drafts[scenario_place(scenario, id)] = others;
	}
	free(list);
	return (valid && can_mix(&chosen->settings, &settings, error)) ||
	       FAIL_IN(error, "--others");
}

/* Of two settings for the same routers the later wins, and the command line's come last. */
bool node_settings_choose(const struct options *options, struct scenario *scenario,
			  struct simulation_options *chosen, struct error *error)
{
	struct draft common = {0};

	if (options->others_profile && !options->others)
		return FAIL(error, "--others-profile applies to no router; add --others ID,...");
	for (size_t i = 0; i < options->setting_count; i++)
		if (!scenario_add_setting(scenario, options->settings[i], error))
			return FAIL_IN(error, "--set");
	for (size_t i = 0; i < scenario->setting_count; i++)
		if (scenario->settings[i].id == ALL_NODES)
			apply(&common, &scenario->settings[i]);
	if (!resolve(options, &common, chosen->protocol, &chosen->settings, error))
		return false;
	struct draft *drafts = must_calloc(scenario->node_count, sizeof(*drafts));

	for (size_t i = 0; i < scenario->node_count; i++)
		drafts[i] = common;
	bool valid = !options->others || choose_others(options, scenario, chosen, drafts, error);

	for (size_t i = 0; i < scenario->setting_count; i++)
		if (scenario->settings[i].id != ALL_NODES)
			apply(&drafts[scenario_place(scenario, scenario->settings[i].id)],
			      &scenario->settings[i]);
	chosen->node_settings = must_calloc(scenario->node_count, sizeof(*chosen->node_settings));
	for (size_t i = 0; valid && i < scenario->node_count; i++)
		valid = resolve(options, &drafts[i], chosen->protocol, &chosen->node_settings[i],
				error);
	free(drafts);
	return valid;
}

void node_settings_warn(const struct options *options, const struct scenario *scenario)
{
	json_t *named = json_object();
	struct error warning;

	for (size_t i = 0; i < scenario->setting_count; i++) {
		const struct node_setting *setting = &scenario->settings[i];

		if (routing_has_key(setting->key) || json_object_get(named, setting->key))
			continue;
		json_object_set_new(named, setting->key, json_true());
		error_set(&warning,
			  "%s is not a routing setting, so it is left for gsr-lab and gsrd; if you "
			  "meant one, see --help for its spelling",
			  setting->key);
		if (setting->line)
			error_prefix(&warning, "%s:%u", options->operands[0], setting->line);
		else
			error_prefix(&warning, "--set");
		error_report(&warning, EXIT_SUCCESS);
	}
	json_decref(named);
}
