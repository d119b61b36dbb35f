#include "control/daemon/observe/show.h"

#include <math.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "control/daemon/observe/health.h"
#include "control/daemon/observe/listings.h"
#include "control/daemon/observe/readings.h"

static json_t *mac_json(struct mac mac)
{
	char text[MAC_TEXT_SIZE];

	return json_string(mac_format(mac, text));
}

static json_t *seconds_since(const struct daemon *daemon, uint64_t then)
{
	return json_seconds(daemon_now(daemon) - then);
}

static json_t *show_neighbors(struct daemon *daemon)
{
	size_t count;
	const struct neighbor *neighbor = router_neighbors(daemon->router, &count);
	json_t *rows = json_array();

	for (; count-- > 0; neighbor++)
		json_array_append_new(
			rows, json_pack("{sisisisisososbsb}", "id", neighbor->id, "port",
					neighbor->port, "cost", neighbor->cost, "round_trip",
					neighbor->round_trip, "mac", mac_json(neighbor->mac), "age",
					seconds_since(daemon, neighbor->heard_at), "fixed_cost",
					router_fixed_cost(daemon->router, neighbor->port) != 0,
					"extended", neighbor->is_extended));
	return rows;
}

static json_t *show_ports(struct daemon *daemon)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < daemon->config->port_count; i++) {
		if (!daemon->config->ports[i].name)
			continue;
		struct port_status port = readings_port(daemon, i);
		struct port_plan plan = daemon->config->ports[i].plan;
		struct input_losses losses = readings_losses(daemon, i);

		json_array_append_new(
			rows,
			json_pack("{sisossss?sssssosisisIsIsIsIsIss?ss?ss?ss?ss?}", "port", (int)i,
				  "name", json_text(port.name), "driver", port.driver, "mode",
				  port.mode, "link",
				  port.link.up	    ? "up"
				  : port.has_opened ? "down"
						    : "waiting",
				  "role",
				  plan.disabled ? "disabled"
				  : plan.shared ? "shared"
						: "link",
				  "mac", mac_json(port.link.mac), "mtu", port.link.mtu, "queues",
				  port.queues, "received", port.received, "sent", port.sent,
				  "dropped", port.dropped, "missed", losses.missed, "bad_frames",
				  losses.bad_frames, "copy_mode", port.copy_mode, "steering",
				  port.steering, "interrupts", port.interrupts, "sent_by",
				  port.sent_by, "because", port.why_workers_send));
	}
	return rows;
}

static json_t *show_counters(struct daemon *daemon)
{
	struct counters counters = readings_counters(daemon);
	json_t *all = json_counters(packet_counter_labels, counters.packets, PACKET_COUNTER_COUNT);

	json_object_set_new(all, "drops",
			    json_counters(drop_reason_labels, counters.drops, DROP_REASON_COUNT));
	return all;
}

static json_t *ratio(uint64_t part, uint64_t whole, double precision)
{
	return json_real(whole ? round((double)part / (double)whole * precision) / precision : 0);
}

static json_t *show_workers(struct daemon *daemon)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < dataplane_status(daemon->dataplane).worker_count; i++) {
		struct worker_status worker = readings_worker(daemon, i);

		json_array_append_new(
			rows,
			json_pack("{sisosisIsIsIsosososb}", "worker", (int)i, "cpu",
				  worker.cpu == ANY_CPU ? json_null() : json_integer(worker.cpu),
				  "queues", worker.queues, "packets", worker.packets, "bursts",
				  worker.bursts, "sleeps", worker.sleeps, "packets_per_burst",
				  ratio(worker.packets, worker.bursts, 10), "cycles_per_packet",
				  ratio(worker.busy_cycles, worker.packets, 10), "busy",
				  ratio(worker.busy_cycles, worker.total_cycles, 1000), "stalled",
				  health_is_stalled(i)));
	}
	return rows;
}

static json_t *show_status(struct daemon *daemon)
{
	static const char *const drain_names[] = {"no", "draining", "drained"};
	struct dataplane_status status = dataplane_status(daemon->dataplane);

	return json_pack("{sisssssosIsisisisbsssbsIss}", "id", daemon->config->id, "protocol",
			 protocol_names[daemon->config->protocol], "version", GSR_VERSION, "uptime",
			 seconds_since(daemon, 0), "tables_published", status.tables_published,
			 "tables_retired", status.tables_retired, "buffers", status.buffers,
			 "free_buffers", status.free_buffers, "huge_pages", status.huge_pages,
			 "vector", vector_names[status.vector], "too_many_routes",
			 router_is_overflowing(daemon->router), "capture_missed",
			 status.capture_missed, "drain", drain_names[daemon->drain]);
}

/* The routing settings in force. Times are in seconds, after any time-scale. */
static json_t *show_settings(struct daemon *daemon)
{
	const struct routing_settings *settings = &daemon->config->settings;
	json_t *object = json_object();

#define TIMER_JSON json_seconds
#define NUMBER_JSON json_integer
#define SWITCH_JSON json_boolean
#define ADD_SETTING(name, kind, min, max, help) \
	json_object_set_new(object, #name, kind##_JSON(settings->name));
	ROUTING_SETTINGS(ADD_SETTING)
	return object;
}

static void list_all_routes(struct daemon *daemon, struct evbuffer *out)
{
	list_routes(daemon, 0, UINT16_MAX, out);
}

static const struct topic {
	const char *name;
	json_t *(*build)(struct daemon *daemon); /* or, for a long one: */
	void (*list)(struct daemon *daemon, struct evbuffer *out);
} topics[] = {
	{"routes", NULL, list_all_routes}, {"neighbors", show_neighbors, NULL},
	{"ports", show_ports, NULL},	   {"counters", show_counters, NULL},
	{"workers", show_workers, NULL},   {"lsdb", NULL, list_link_states},
	{"status", show_status, NULL},	   {"settings", show_settings, NULL},
};

bool show(struct daemon *daemon, const char *topic, struct evbuffer *out, struct error *error)
{
	const char *names[ARRAY_SIZE(topics) + 1] = {NULL};
	unsigned index;

	for (size_t i = 0; i < ARRAY_SIZE(topics); i++)
		names[i] = topics[i].name;
	if (!parse_choice(same_key(topic, "neighbours") ? "neighbors" : topic, names, &index,
			  error))
		return false;
	if (topics[index].list)
		topics[index].list(daemon, out);
	else
		write_json(topics[index].build(daemon), out);
	return true;
}
