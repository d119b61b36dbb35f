#include "control/cli/render.h"

#include "common/text/json.h"

static void add_counter(json_t *rows, const char *name, json_t *value, const char *help)
{
	json_array_append_new(
		rows, json_pack("{sssO?ss}", "counter", name, "packets", value, "meaning", help));
}

/* Drops that have not happened are left out. */
static json_t *counter_rows(json_t *counters)
{
	json_t *rows = json_array(), *drops = json_object_get(counters, "drops");

	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++) {
		const struct counter_label *label = &packet_counter_labels[i];

		add_counter(rows, label->name, json_object_get(counters, label->name), label->help);
	}
	for (size_t i = 0; i < DROP_REASON_COUNT; i++) {
		const struct counter_label *label = &drop_reason_labels[i];
		json_t *value = json_object_get(drops, label->name);
		char name[64];

		snprintf(name, sizeof(name), "drop: %s", label->name);
		if (json_integer_value(value) > 0)
			add_counter(rows, name, value, label->help);
	}
	return rows;
}

static json_t *field_rows(json_t *object)
{
	json_t *rows = json_array(), *value;
	const char *key;

	json_object_foreach (object, key, value)
		json_array_append_new(rows, json_pack("{sss[O]}", "field", key, "value", value));
	return rows;
}

void render(json_t *result)
{
	json_t *rows = json_is_array(result)		  ? json_incref(result)
		       : json_object_get(result, "drops") ? counter_rows(result)
							  : field_rows(result);

	json_print_table(rows, stdout);
	json_decref(rows);
}

void render_plain_routes(json_t *routes)
{
	size_t index;
	json_t *route;

	json_array_foreach (routes, index, route) {
		const json_t *next_hop = json_object_get(route, "next_hop");

		printf("%lld, %lld, ", json_integer_value(json_object_get(route, "destination")),
		       json_integer_value(json_object_get(route, "cost")));
		if (json_is_integer(next_hop))
			printf("%lld\n", json_integer_value(next_hop));
		else
			puts("-");
	}
}

void render_reload(json_t *result)
{
	size_t index;
	json_t *name;

	puts("Reloaded.");
	json_array_foreach (json_object_get(result, "needs_restart"), index, name)
		printf("The change to %s needs a restart.\n", json_string_value(name));
	json_array_foreach (json_object_get(result, "failed_ports"), index, name)
		printf("Not open yet: %s.\n", json_string_value(name));
}
