/* A scenario for other programs. Times are in seconds. */
#include "common/text/json.h"
#include "control/sim/scenario/scenario.h"

json_t *event_json(const struct event *event)
{
	json_t *object = json_pack("{sosssi}", "time", json_seconds(event->time_ms), "type",
				   event_names[event->type], "line", event->line);

	if (event->type == EVENT_XMIT)
		json_object_update_new(object, json_pack("{sisi}", "source", event->ids[0],
							 "destination", event->ids[1]));
	else if (event_is_on_link(event))
		json_object_update_new(object, json_pack("{sisisi}", "a", event->ids[0], "b",
							 event->ids[1], "link", event->link));
	else if (event->ids[0] != ALL_NODES)
		json_object_set_new(object, "node", json_integer(event->ids[0]));
	if (event->sets_delay)
		json_object_set_new(object, "delay", json_seconds(event->delay_ms));
	if (event->drops_carrier)
		json_object_set_new(object, "carrier", json_true());
	if (event->sets_loss)
		json_object_set_new(object, "loss", json_real(event->loss));
	if (event->sets_rate)
		json_object_set_new(object, "rate", json_integer((json_int_t)event->rate));
	return object;
}

json_t *scenario_json(const struct scenario *scenario)
{
	json_t *nodes = json_array(), *links = json_array(), *events = json_array();

	for (size_t i = 0; i < scenario->node_count; i++)
		json_array_append_new(nodes, json_integer(scenario->nodes[i]));
	for (size_t i = 0; i < scenario->link_count; i++) {
		const struct link *link = &scenario->links[i];

		json_array_append_new(links,
				      json_pack("{sisisisisosf}", "a", link->ends[0], "b",
						link->ends[1], "a_port", link->ports[0], "b_port",
						link->ports[1], "delay",
						json_seconds(link->delay_ms), "loss", link->loss));
		if (link->rate)
			json_object_set_new(json_array_get(links, i), "rate",
					    json_integer((json_int_t)link->rate));
	}
	for (size_t i = 0; i < scenario->event_count; i++)
		json_array_append_new(events, event_json(&scenario->events[i]));
	return json_pack("{sisosososo}", "format_version", SCENARIO_FORMAT_VERSION, "nodes", nodes,
			 "links", links, "events", events, "end",
			 scenario->end_ms == NO_END ? json_null() : json_seconds(scenario->end_ms));
}
