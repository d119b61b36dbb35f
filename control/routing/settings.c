#include "control/routing/settings.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "common/parse.h"
#include "common/wire.h"

const char *const protocol_names[] = {"dv", "ls", NULL};

static const char *const profile_names[] = {"classic", NULL};

static const struct routing_settings profiles[] = {
	{
		.ping_interval = 10000,
		.neighbor_timeout = 15000,
		.check_interval = 1000,
		.update_interval = 30000,
		.route_timeout = 45000,
		.triggered_updates = true,
		.update_budget = 128,
		.infinity = INFINITE_COST,
	},
};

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

bool routing_resolve(const struct routing_choices *choices, struct routing_settings *settings,
		     struct error *error)
{
	struct routing_settings chosen = choices->values;

	*settings = profiles[choices->profile];
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		if (choices->given[i])
			*field(settings, &table[i]) = *field(&chosen, &table[i]);
	if (!outlasts("neighbor-timeout", settings->neighbor_timeout, "ping-interval",
		      settings->ping_interval, error) ||
	    !outlasts("route-timeout", settings->route_timeout, "update-interval",
		      settings->update_interval, error))
		return false;
	if (choices->time_scale > 0)
		speed_up(settings, choices->time_scale);
	return true;
}

void routing_describe_flags(void)
{
	static const char *const value_names[] = {"SECONDS", "N", "[yes|no]"};

	arguments_describe("profile", "NAME", "a set of the values below: classic");
	arguments_describe("time-scale", "N", "run the timers N times faster; costs stay real");
	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		arguments_describe(table[i].name, value_names[table[i].kind], table[i].help);
}
