/* A scenario for other programs. Times are in seconds. What a file does not use is left out. */
#include <arpa/inet.h>
#include <math.h>

#include "common/text/json.h"
#include "control/sim/scenario/describe.h"

static void add_values(json_t *object, const struct link_values *values, unsigned which)
{
	if (which & SETS_DELAY)
		json_object_set_new(object, "delay", json_microseconds(values->delay_us));
	if (which & SETS_LOSS)
		json_object_set_new(object, "loss", json_real(values->loss));
	if (which & SETS_RATE)
		json_object_set_new(object, "rate", json_integer((json_int_t)values->rate));
	if (which & SETS_JITTER)
		json_object_set_new(object, "jitter", json_microseconds(values->jitter_us));
	if (which & SETS_QUEUE)
		json_object_set_new(object, "queue", json_integer(values->queue));
}

static unsigned differences(const struct link_values *a, const struct link_values *b)
{
	return (a->delay_us != b->delay_us) * SETS_DELAY | (a->loss != b->loss) * SETS_LOSS |
	       (a->rate != b->rate) * SETS_RATE | (a->jitter_us != b->jitter_us) * SETS_JITTER |
	       (a->queue != b->queue) * SETS_QUEUE;
}

static json_t *link_json(const struct link *link)
{
	const unsigned in_use = differences(&link->from[0], &(struct link_values){0});
	const unsigned differing = differences(&link->from[0], &link->from[1]);
	json_t *object = json_pack("{sisisisi}", "a", link->ends[0], "b", link->ends[1], "a_port",
				   link->ports[0], "b_port", link->ports[1]);

	add_values(object, &link->from[0], in_use | SETS_DELAY | SETS_LOSS);
	if (link->weight)
		json_object_set_new(object, "weight", json_integer(link->weight));
	if (differing) {
		json_object_set_new(object, "back", json_object());
		add_values(json_object_get(object, "back"), &link->from[1], differing);
	}
	return object;
}

static json_t *operands_json(const struct event *event)
{
	if (event->type == EVENT_XMIT || event->type == EVENT_FLOW)
		return json_pack("{sisiss*ss*}", "source", event->ids[0], "destination",
				 event->ids[1], "source_host", event->hosts[0], "destination_host",
				 event->hosts[1]);
	if (event_is_on_link(event))
		return json_pack("{sisisi}", "a", event->ids[0], "b", event->ids[1], "link",
				 event->link);
	if (event->ids[0] == ALL_NODES)
		return json_object();
	return json_pack("{siss*ss*}", "node", event->ids[0], "host", event->hosts[0], "command",
			 event->command);
}

static json_t *event_json(const struct scenario *scenario, const struct event *event)
{
	json_t *object = json_pack("{sosssiso}", "time", json_seconds(event->time_ms), "type",
				   event_names[event->type], "line", event->line, "text",
				   describe_event(scenario, event, WITH_NAMES | WITH_VALUES));

	json_object_update_new(object, operands_json(event));
	add_values(object, &event->values, event->sets);
	if (event->drops_carrier)
		json_object_set_new(object, "carrier", json_true());
	if (event->is_oneway)
		json_object_set_new(object, "oneway", json_true());
	if (event->type == EVENT_FLOW && !event->values.rate)
		json_object_set_new(object, "tcp", json_true());
	if (event->type == EVENT_FLOW)
		json_object_set_new(object, "duration", json_seconds(event->duration_ms));
	return object;
}

/* Makes the array if this is its first item. */
static void append_to(json_t *object, const char *key, json_t *item)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_array());
	json_array_append_new(json_object_get(object, key), item);
}

static json_t *degrees_json(double degrees)
{
	return isnan(degrees) ? NULL : json_real(degrees);
}

static void add_routers_and_settings(json_t *top, const struct scenario *scenario)
{
	json_t *routers = json_array(), *router;
	size_t index;

	for (size_t i = 0; i < scenario->node_count; i++) {
		const struct declared_node *node = &scenario->nodes[i];

		json_array_append_new(routers, json_pack("{siss*so*so*ss*}", "id", node->id, "name",
							 node->name, "latitude",
							 degrees_json(node->latitude), "longitude",
							 degrees_json(node->longitude), "command",
							 node->command));
	}
	for (size_t i = 0; i < scenario->setting_count; i++) {
		const struct node_setting *setting = &scenario->settings[i];

		append_to(setting->id == ALL_NODES
				  ? top
				  : json_array_get(routers, scenario_place(scenario, setting->id)),
			  "settings", json_sprintf("%s=%s", setting->key, setting->value));
	}
	json_array_foreach (routers, index, router)
		if (json_object_size(router) > 1)
			append_to(top, "routers", json_incref(router));
	json_decref(routers);
}

static json_t *attachment_json(const struct attachment *attachment)
{
	const struct host_route *route = &attachment->route;
	char prefix[INET_ADDRSTRLEN];

	inet_ntop(AF_INET, &(struct in_addr){htonl(route->prefix)}, prefix, sizeof(prefix));
	return json_pack("{sssiso*}", attachment->is_outside ? "interface" : "name",
			 attachment->name, "router", route->router, "subnet",
			 attachment->has_subnet ? json_sprintf("%s/%u", prefix, route->length)
						: NULL);
}

json_t *scenario_json(const struct scenario *scenario)
{
	json_t *top = json_pack("{sis[]s[]s[]so}", "format_version", SCENARIO_FORMAT_VERSION,
				"nodes", "links", "events", "end",
				scenario->end_ms == NO_END ? json_null()
							   : json_seconds(scenario->end_ms));

	for (size_t i = 0; i < scenario->node_count; i++)
		append_to(top, "nodes", json_integer(scenario->nodes[i].id));
	for (size_t i = 0; i < scenario->link_count; i++)
		append_to(top, "links", link_json(&scenario->links[i]));
	for (size_t i = 0; i < scenario->event_count; i++)
		append_to(top, "events", event_json(scenario, &scenario->events[i]));
	add_routers_and_settings(top, scenario);
	if (scenario->has_seed)
		json_object_set_new(top, "seed", json_integer((json_int_t)scenario->seed));
	for (size_t i = 0; i < scenario->attachment_count; i++)
		append_to(top, scenario->attachments[i].is_outside ? "outside" : "hosts",
			  attachment_json(&scenario->attachments[i]));
	return top;
}
