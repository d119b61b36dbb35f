#include "control/sim/report/report.h"

#include "common/text/json.h"
#include "common/text/parse.h"

enum { SUMMARY_FORMAT_VERSION = 1 };

static json_t *trips_json(const struct record *record)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < record->trip_count; i++) {
		const struct trip *trip = &record->trips[i];
		bool delivered = trip->ended && !trip->drop_reason;
		json_t *path = json_array();

		for (size_t hop = 0; hop < trip->path_length; hop++)
			json_array_append_new(path, json_integer(trip->path[hop]));
		json_array_append_new(
			rows,
			json_pack("{sosisissss?sosIso}", "time", json_seconds(trip->sent_at),
				  "source", trip->source, "destination", trip->destination, "fate",
				  delivered	? "delivered"
				  : trip->ended ? "dropped"
						: "in_flight",
				  "reason", trip->drop_reason, "delay",
				  delivered ? json_seconds(trip->last_seen_at - trip->sent_at)
					    : json_null(),
				  "hops", trip->hops, "path", path));
	}
	return rows;
}

static json_t *event_label(const struct event *event)
{
	if (!event)
		return json_string("start");
	if (event_is_on_link(event))
		return json_sprintf("%s (%u,%u)%s", event_names[event->type], event->ids[0],
				    event->ids[1], event->drops_carrier ? " carrier" : "");
	return json_sprintf("%s %u", event_names[event->type], event->ids[0]);
}

static json_t *episodes_json(const struct record *record)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < record->episode_count; i++) {
		const struct episode *episode = &record->episodes[i];

		json_array_append_new(
			rows, json_pack("{sososbso}", "time", json_seconds(episode->began_at),
					"event", event_label(episode->event), "converged",
					episode->converged, "after",
					episode->converged ? json_seconds(episode->last_change_at -
									  episode->began_at)
							   : json_null()));
	}
	return rows;
}

static json_t *control_json(const struct record *record)
{
	json_t *rows = json_array();

	for (int type = PACKET_PING; type < PACKET_TYPE_COUNT; type++)
		if (record->packets[type] > 0)
			json_array_append_new(
				rows, json_pack("{sssIsIsI}", "type", packet_types[type].name,
						"packets", record->packets[type], "bytes",
						record->bytes[type], "lost", record->lost[type]));
	return rows;
}

static json_t *hop_json(struct hop hop)
{
	return json_pack("{sisi}", "next_hop", hop.next_hop, "port", hop.port);
}

static json_t *paths_json(const struct paths *paths)
{
	json_t *list = json_array();

	for (unsigned i = 0; i < paths->count; i++)
		json_array_append_new(list, hop_json(paths->hops[i]));
	return list;
}

static json_t *routes_json(const struct table_dump *dump)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < dump->route_count; i++) {
		const struct route *route = &dump->routes[i];
		json_t *row = json_pack("{sisisisi}", "destination", route->destination, "next_hop",
					route->next_hop, "port", route->port, "cost", route->cost);

		if (dump->shows_paths)
			json_object_set_new(row, "paths", paths_json(&dump->paths[i]));
		if (dump->shows_alternates)
			json_object_set_new(row, "alternate",
					    dump->paths[i].has_alternate
						    ? hop_json(dump->paths[i].alternate)
						    : json_null());
		json_array_append_new(rows, row);
	}
	return rows;
}

static void print_section(const char *title, json_t *rows)
{
	printf("\n%s\n", title);
	json_print_table(rows, stdout);
	json_decref(rows);
}

void summary_print(const struct simulation *simulation)
{
	const struct record *record = &simulation->record;
	char time[SECONDS_TEXT_SIZE], title[80];

	printf("%zu routers and %zu links ran %s for %s s%s. Times are in seconds.\n",
	       simulation->scenario->node_count, simulation->scenario->link_count,
	       simulation->options.protocol == PROTOCOL_DV ? "DV" : "LS",
	       format_seconds(record->ended_at, time),
	       record->interrupted ? ", until interrupted" : "");
	print_section("DATA packets", trips_json(record));
	print_section("Convergence before the next change", episodes_json(record));
	print_section("Control traffic", control_json(record));
	for (size_t i = 0; i < record->dump_count; i++) {
		const struct table_dump *dump = &record->dumps[i];

		snprintf(title, sizeof(title), "Routes of router %u at %s%s", dump->node,
			 format_seconds(dump->time, time), dump->running ? "" : " (stopped)");
		print_section(title, routes_json(dump));
	}
}

void summary_print_json(const struct simulation *simulation)
{
	const struct record *record = &simulation->record;
	json_t *head =
		json_pack("{sisssIsosbsososo}", "format_version", SUMMARY_FORMAT_VERSION,
			  "protocol", protocol_names[simulation->options.protocol], "seed",
			  simulation->options.seed, "end", json_seconds(record->ended_at),
			  "interrupted", record->interrupted, "data", trips_json(record),
			  "convergence", episodes_json(record), "control", control_json(record));

	/* Tables can hold millions of routes, so they become JSON one at a time. */
	putchar('{');
	json_dumpf(head, stdout, JSON_EMBED | JSON_REAL_PRECISION(14));
	json_decref(head);
	fputs(", \"tables\": [", stdout);
	for (size_t i = 0; i < record->dump_count; i++) {
		const struct table_dump *dump = &record->dumps[i];
		json_t *table = json_pack("{sosisbso}", "time", json_seconds(dump->time), "node",
					  dump->node, "running", dump->running, "routes",
					  routes_json(dump));

		fputs(i ? ",\n" : "\n", stdout);
		json_dumpf(table, stdout, JSON_REAL_PRECISION(14));
		json_decref(table);
	}
	puts("]}");
}
