#include "control/routing/settings.h"

#include <stddef.h>

#include "common/text/parse.h"

const char *const protocol_names[] = {"dv", "ls", NULL};

static const struct setting {
	const char *name;
	size_t offset;
	enum setting_kind kind;
	uint32_t min, max;
	const char *help;
} table[] = {
#define AS_ROW(name, kind, min, max, help) \
	{#name, offsetof(struct routing_settings, name), SETTING_##kind, min, max, help},
	ROUTING_SETTINGS(AS_ROW)};

static uint32_t *field(struct routing_settings *settings, const struct setting *setting)
{
	return (uint32_t *)((char *)settings + setting->offset);
}

static const struct setting *find(const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		if (same_key(key, table[i].name))
			return &table[i];
	return NULL;
}

bool routing_has_key(const char *key)
{
	return find(key) || same_key(key, "profile") || same_key(key, "time-scale");
}

static bool parse_setting(const struct setting *setting, const char *text, uint32_t *value,
			  struct error *error)
{
	uint64_t ms = 0;
	bool valid, on = false;

	if (setting->min == 0 && same_key(text, "none"))
		text = "0";
	switch (setting->kind) {
	case SETTING_TIMER:
		valid = parse_duration(text, setting->min, setting->max, &ms, error);
		*value = (uint32_t)ms;
		return valid;
	case SETTING_SWITCH:
		valid = parse_switch(text, &on, error);
		*value = on;
		return valid;
	default:
		return parse_u32(text, setting->min, setting->max, value, error);
	}
}

bool routing_choose(struct routing_choices *choices, const char *key, const char *value,
		    struct error *error)
{
	const struct setting *setting = find(key);

	if (same_key(key, "profile"))
		return parse_choice(value, profile_names, &choices->profile, error);
	if (same_key(key, "time-scale"))
		return parse_real(value, 0.1, 1000, &choices->time_scale, error);
	if (!setting)
		return FAIL(error, "no such setting; see --help");
	choices->given[setting - table] = true;
	return parse_setting(setting, value, field(&choices->values, setting), error);
}

void routing_keep_changes(struct routing_choices *fresh, const struct routing_choices *old,
			  const struct routing_choices *changed)
{
	if (fresh->profile == old->profile)
		fresh->profile = changed->profile;
	if (fresh->time_scale == old->time_scale)
		fresh->time_scale = changed->time_scale;
#define KEEP(name, ...)                                                        \
	if (fresh->given[SETTING_##name] == old->given[SETTING_##name] &&      \
	    fresh->values.name == old->values.name) {                          \
		fresh->given[SETTING_##name] = changed->given[SETTING_##name]; \
		fresh->values.name = changed->values.name;                     \
	}
	ROUTING_SETTINGS(KEEP)
#undef KEEP
}

bool routing_take_value(struct arguments *arguments, struct error *error)
{
	const struct setting *setting = find(arguments->key);

	if (setting && setting->kind == SETTING_SWITCH)
		arguments_take_switch(arguments);
	return arguments_take_value(arguments, error);
}

static bool outlasts(const char *timeout_name, uint32_t timeout, const char *interval_name,
		     uint32_t interval, struct error *error)
{
	char a[SECONDS_TEXT_SIZE], b[SECONDS_TEXT_SIZE];

	if (timeout >= interval)
		return true;
	return FAIL(error,
		    "%s (%s s) is shorter than %s (%s s), so state would expire between "
		    "refreshes; raise it",
		    timeout_name, format_seconds(timeout, a), interval_name,
		    format_seconds(interval, b));
}

static void speed_up(struct routing_settings *settings, double scale)
{
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		uint32_t *value = field(settings, &table[i]);

		if (table[i].kind == SETTING_TIMER && *value > 0)
			*value = (uint32_t)LARGER(*value / scale, 1);
	}
	settings->update_budget = (uint32_t)LARGER(settings->update_budget * scale, 1);
}

static bool is_consistent(const struct routing_settings *settings, struct error *error)
{
	if (settings->wide_entries &&
	    (settings->infinity > UINT8_MAX || !settings->count_hops || settings->dv_self_entry))
		return FAIL(error, "wide-entries hold costs from 1 to 255, so they need "
				   "count-hops, an infinity of at most 255, and no dv-self-entry");
	if (settings->changes_only && settings->omission_withdraws)
		return FAIL(error, "with changes-only, omission-withdraws would withdraw all else; "
				   "turn one off");
	if (!settings->omission_withdraws && settings->garbage_timeout <= settings->trigger_delay)
		return FAIL(error, "without omission-withdraws, a withdrawal must be kept until it "
				   "is sent; raise garbage-timeout");
	if (settings->hold_down && settings->changes_only)
		return FAIL(error,
			    "hold-down needs whole updates to choose from; turn changes-only off");
	return outlasts("neighbor-timeout", settings->neighbor_timeout, "ping-interval",
			settings->ping_interval, error) &&
	       outlasts("route-timeout", settings->route_timeout, "update-interval",
			settings->update_interval + settings->update_jitter, error);
}

bool routing_resolve(const struct routing_choices *choices, enum protocol protocol,
		     struct routing_settings *settings, struct error *error)
{
	struct routing_settings chosen = choices->values;

	if (protocol != PROTOCOL_DV && profiles[choices->profile].dv_only)
		return FAIL(error, "the profile %s is a kind of DV; use it with that protocol",
			    profile_names[choices->profile]);
	*settings = profiles[choices->profile].settings;
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		if (choices->given[i])
			*field(settings, &table[i]) = *field(&chosen, &table[i]);
	/* With hop counts, the default hop limit rises with infinity. */
	if (settings->count_hops && settings->hop_limit && !choices->given[SETTING_hop_limit])
		settings->hop_limit =
			SMALLER(LARGER(settings->hop_limit, settings->infinity), UINT8_MAX);
	if (!is_consistent(settings, error))
		return false;
	if (choices->time_scale > 0)
		speed_up(settings, choices->time_scale);
	return true;
}

void routing_describe_flags(void)
{
	static const char *const value_names[] = {"SECONDS", "N", "[yes|no]"};

	arguments_describe("profile", "NAME",
			   "a set of the values below: classic, fast, rip or incremental");
	arguments_describe("time-scale", "N", "run the timers N times faster; costs stay real");
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		arguments_describe(table[i].name, value_names[table[i].kind], table[i].help);
}
