/* libevent's own HTTP server is not used because it cannot limit its connections. */
#include "control/daemon/api/responders.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "control/daemon/diagnosis/diagnosis.h"
#include "control/daemon/diagnosis/health.h"

enum { MAX_HEAD_SIZE = 8192 };

static void describe(struct evbuffer *out, const char *name, const char *help)
{
	evbuffer_add_printf(out, "# HELP gsr_%s %s\n# TYPE gsr_%s %s\n", name, help, name,
			    strstr(name, "_total") ? "counter" : "gauge");
}

static void single(struct evbuffer *out, const char *name, const char *help, uint64_t value)
{
	describe(out, name, help);
	evbuffer_add_printf(out, "gsr_%s %" PRIu64 "\n", name, value);
}

static void write_counters(struct daemon *daemon, struct evbuffer *out)
{
	const struct counters counters = dataplane_counters(daemon->dataplane);
	char name[64];

	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++) {
		snprintf(name, sizeof(name), "%s_packets_total", packet_counter_labels[i].name);
		single(out, name, packet_counter_labels[i].help, counters.packets[i]);
	}
	describe(out, "dropped_packets_total", "drops, by reason");
	for (size_t i = 0; i < DROP_REASON_COUNT; i++)
		evbuffer_add_printf(out, "gsr_dropped_packets_total{reason=\"%s\"} %" PRIu64 "\n",
				    drop_reason_labels[i].name, counters.drops[i]);
}

/* A metric with a line for each port or worker. `value` may use the index `i`. */
#define FAMILY(name, help, label, count, exists, value)                                          \
	do {                                                                                     \
		describe(out, name, help);                                                       \
		for (size_t i = 0; i < (count); i++)                                             \
			if (exists)                                                              \
				evbuffer_add_printf(                                             \
					out, "gsr_" name "{" label "=\"%zu\"} %" PRIu64 "\n", i, \
					(uint64_t)(value));                                      \
	} while (0)
#define PORTS(name, help, value) FAMILY(name, help, "port", ports, daemon->config->ports[i], value)
#define WORKERS(name, help, value) FAMILY(name, help, "worker", workers, true, value)

static void write_ports_and_workers(struct daemon *daemon, struct evbuffer *out)
{
	struct dataplane *plane = daemon->dataplane;
	const size_t ports = daemon->config->dataplane.port_count,
		     workers = dataplane_status(plane).worker_count;

	PORTS("port_up", "whether it has carrier", dataplane_link(plane, i).up);
	PORTS("port_received_packets_total", "frames in", dataplane_port_status(plane, i).received);
	PORTS("port_sent_packets_total", "frames out", dataplane_port_status(plane, i).sent);
	PORTS("port_dropped_packets_total", "frames that it did not take",
	      dataplane_port_status(plane, i).dropped);
	PORTS("port_missed_packets_total", "frames lost before a worker saw them",
	      dataplane_input_losses(plane, i).missed);
	PORTS("port_bad_frames_total", "frames that its NIC found damaged or too long",
	      dataplane_input_losses(plane, i).bad_frames);
	WORKERS("worker_packets_total", "frames received",
		dataplane_worker_status(plane, i).packets);
	WORKERS("worker_busy_cycles_total", "TSC cycles spent on packets",
		dataplane_worker_status(plane, i).busy_cycles);
	WORKERS("worker_cycles_total", "TSC cycles since its start",
		dataplane_worker_status(plane, i).total_cycles);
	WORKERS("worker_stalled", "whether it has stopped making rounds",
		health_is_stalled(daemon->health, i));
}

static void write_routing(struct daemon *daemon, struct evbuffer *out)
{
	const struct dataplane_status status = dataplane_status(daemon->dataplane);
	size_t routes, count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);

	describe(out, "info", "this router");
	evbuffer_add_printf(out, "gsr_info{id=\"%u\",protocol=\"%s\",version=\"%s\"} 1\n",
			    daemon->config->id, protocol_names[daemon->config->protocol],
			    GSR_VERSION);
	single(out, "neighbors", "live neighbours", count);
	describe(out, "neighbor_cost", "the cost of the link to a neighbour");
	for (size_t i = 0; i < count; i++)
		evbuffer_add_printf(out, "gsr_neighbor_cost{id=\"%u\",port=\"%u\"} %u\n",
				    neighbors[i].id, neighbors[i].port, neighbors[i].cost);
	free(router_routes_unsorted(daemon->router, &routes));
	single(out, "learned_routes", "routes from the protocol", routes);
	single(out, "tables_published_total", "forwarding tables given to the workers",
	       status.tables_published);
	single(out, "tables_retired", "old tables that are not yet freed", status.tables_retired);
	single(out, "buffers", "packet buffers", status.buffers);
	single(out, "free_buffers", "packet buffers not in use", status.free_buffers);
}

static void write_problems(struct daemon *daemon, struct evbuffer *out)
{
	describe(out, "misconfigurations_total",
		 "signs that the network is set up wrongly, by cause");
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		evbuffer_add_printf(out, "gsr_misconfigurations_total{cause=\"%s\"} %" PRIu64 "\n",
				    problem_names[problem],
				    diagnosis_count(daemon->diagnosis, problem));
}

static const char *status_for(const char *head, bool complete)
{
	if (!complete)
		return "431 Request Header Fields Too Large";
	if (strncmp(head, "GET ", 4) != 0)
		return "405 Method Not Allowed";
	return strncmp(head + 4, "/metrics", 8) == 0 && head[12] && strchr(" ?", head[12])
		       ? NULL
		       : "404 Not Found";
}

enum progress metrics_respond(struct daemon *daemon, struct client *client, struct evbuffer *input,
			      struct evbuffer *output)
{
	char head[MAX_HEAD_SIZE + 1] = "";
	ssize_t size = evbuffer_copyout(input, head, MAX_HEAD_SIZE);
	bool complete =
		size > 0 && (memmem(head, size, "\n\r\n", 3) || memmem(head, size, "\n\n", 2));

	if (!complete && size < MAX_HEAD_SIZE)
		return NEEDS_MORE;
	const char *refusal = status_for(head, complete);
	struct evbuffer *body = evbuffer_new();

	if (!body)
		return ANSWERED_LAST;
	if (refusal) {
		evbuffer_add_printf(body, "%s. Use GET /metrics\n", refusal);
	} else {
		write_counters(daemon, body);
		write_ports_and_workers(daemon, body);
		write_routing(daemon, body);
		write_problems(daemon, body);
	}
	evbuffer_add_printf(output,
			    "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4\r\n"
			    "Content-Length: %zu\r\nConnection: close\r\n\r\n",
			    refusal ? refusal : "200 OK", evbuffer_get_length(body));
	evbuffer_add_buffer(output, body);
	evbuffer_free(body);
	return ANSWERED_LAST;
}
