#include "control/sim/report/report.h"

#include "common/text/json.h"
#include "control/sim/scenario/describe.h"
#include "control/sim/scenario/names.h"

enum { SUMMARY_FORMAT_VERSION = 1 };

/* People read routers' names. Programs get ids, and a list of the names. */
struct view {
	const struct simulation *simulation;
	bool has_names;
};

static json_t *node_json(struct view view, uint16_t id)
{
	const struct declared_node *node = scenario_node(view.simulation->scenario, id);

	return view.has_names && node && node->name ? json_string(node->name) : json_integer(id);
}

/* A table sets the routers of a list apart by spaces, so a name there may need quotes. */
static json_t *listed_node_json(struct view view, uint16_t id)
{
	return view.has_names ? describe_node(view.simulation->scenario, id) : json_integer(id);
}

static json_t *trips_json(struct view view)
{
	const struct record *record = &view.simulation->record;
	json_t *rows = json_array();

	for (size_t i = 0; i < record->trip_count; i++) {
		const struct trip *trip = &record->trips[i];
		bool delivered = trip->ended && !trip->drop_reason;
		json_t *path = json_array();

		for (size_t hop = 0; hop < trip->path_length; hop++)
			json_array_append_new(path, listed_node_json(view, trip->path[hop]));
		json_array_append_new(
			rows,
			json_pack("{sososossss?sosIso}", "time", json_microseconds(trip->sent_at),
				  "source", node_json(view, trip->source), "destination",
				  node_json(view, trip->destination), "fate",
				  delivered	? "delivered"
				  : trip->ended ? "dropped"
						: "in_flight",
				  "reason", trip->drop_reason, "delay",
				  delivered ? json_microseconds(trip->last_seen_at - trip->sent_at)
					    : json_null(),
				  "hops", trip->hops, "path", path));
	}
	return rows;
}

static json_t *event_label(struct view view, const struct event *event)
{
	return event ? describe_event(view.simulation->scenario, event,
				      view.has_names ? WITH_NAMES : 0)
		     : json_string("start");
}

static json_t *episodes_json(struct view view)
{
	const struct record *record = &view.simulation->record;
	json_t *rows = json_array();

	for (size_t i = 0; i < record->episode_count; i++) {
		const struct episode *episode = &record->episodes[i];

		json_array_append_new(
			rows,
			json_pack("{sososbso}", "time", json_microseconds(episode->began_at),
				  "event", event_label(view, episode->event), "converged",
				  episode->converged, "after",
				  episode->converged ? json_microseconds(episode->last_change_at -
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

static json_t *hop_json(struct view view, struct hop hop)
{
	return json_pack("{sosi}", "next_hop", listed_node_json(view, hop.next_hop), "port",
			 hop.port);
}

static json_t *paths_json(struct view view, const struct paths *paths)
{
	json_t *list = json_array();

	for (unsigned i = 0; i < paths->count; i++)
		json_array_append_new(list, hop_json(view, paths->hops[i]));
	return list;
}

static json_t *routes_json(struct view view, const struct table_dump *dump)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < dump->route_count; i++) {
		const struct route *route = &dump->routes[i];
		json_t *row =
			json_pack("{sososisi}", "destination", node_json(view, route->destination),
				  "next_hop", node_json(view, route->next_hop), "port", route->port,
				  "cost", route->cost);

		if (dump->shows_paths)
			json_object_set_new(row, "paths", paths_json(view, &dump->paths[i]));
		if (dump->shows_alternates)
			json_object_set_new(row, "alternate",
					    dump->paths[i].has_alternate
						    ? hop_json(view, dump->paths[i].alternate)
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
	const struct view view = {simulation, .has_names = true};
	char time[SECONDS_TEXT_SIZE], label[NAME_SIZE], title[NAME_SIZE + 80];

	printf("%zu routers and %zu links ran %s for %s s%s. Times are in seconds.\n",
	       simulation->scenario->node_count, simulation->scenario->link_count,
	       simulation->options.protocol == PROTOCOL_DV ? "DV" : "LS",
	       format_microseconds(record->ended_at, time),
	       record->interrupted ? ", until interrupted" : "");
	print_section("DATA packets", trips_json(view));
	print_section("Convergence before the next change", episodes_json(view));
	print_section("Control traffic", control_json(record));
	for (size_t i = 0; i < record->dump_count; i++) {
		const struct table_dump *dump = &record->dumps[i];

		snprintf(title, sizeof(title), "Routes of router %s at %s%s",
			 names_label(simulation->scenario, dump->node, label),
			 format_microseconds(dump->time, time), dump->running ? "" : " (stopped)");
		print_section(title, routes_json(view, dump));
	}
}

/* NULL if no router has a name. */
static json_t *names_json(const struct scenario *scenario)
{
	json_t *list = NULL;

	for (size_t i = 0; i < scenario->node_count; i++) {
		const struct declared_node *node = &scenario->nodes[i];

		if (!node->name)
			continue;
		list = list ? list : json_array();
		json_array_append_new(list,
				      json_pack("{siss}", "id", node->id, "name", node->name));
	}
	return list;
}

void summary_print_json(const struct simulation *simulation)
{
	const struct record *record = &simulation->record;
	const struct view view = {simulation, .has_names = false};
	json_t *head = json_pack(
		"{sisssIsosbso*sososo}", "format_version", SUMMARY_FORMAT_VERSION, "protocol",
		protocol_names[simulation->options.protocol], "seed", simulation->options.seed,
		"end", json_microseconds(record->ended_at), "interrupted", record->interrupted,
		"routers", names_json(simulation->scenario), "data", trips_json(view),
		"convergence", episodes_json(view), "control", control_json(record));

	/* Tables can hold millions of routes, so they become JSON one at a time. */
	putchar('{');
	json_dumpf(head, stdout, JSON_EMBED | JSON_REAL_PRECISION(14));
	json_decref(head);
	fputs(", \"tables\": [", stdout);
	for (size_t i = 0; i < record->dump_count; i++) {
		const struct table_dump *dump = &record->dumps[i];
		json_t *table = json_pack("{sosisbso}", "time", json_microseconds(dump->time),
					  "node", dump->node, "running", dump->running, "routes",
					  routes_json(view, dump));

		fputs(i ? ",\n" : "\n", stdout);
		json_dumpf(table, stdout, JSON_REAL_PRECISION(14));
		json_decref(table);
	}
	puts("]}");
}
