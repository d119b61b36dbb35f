#include "control/daemon/observe/metrics.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "control/daemon/observe/health.h"
#include "control/daemon/observe/problems.h"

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
#define PORTS(metric, help, value) \
	FAMILY(metric, help, "port", ports, daemon->config->ports[i].name, value)
#define WORKERS(name, help, value) FAMILY(name, help, "worker", workers, true, value)

static void write_ports_and_workers(struct daemon *daemon, struct evbuffer *out)
{
	struct dataplane *plane = daemon->dataplane;
	const size_t ports = daemon->config->port_count,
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
	WORKERS("worker_stalled", "whether it has stopped making rounds", health_is_stalled(i));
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

static void write_problems(struct evbuffer *out)
{
	describe(out, "misconfigurations_total",
		 "signs that the network is set up wrongly, by cause");
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		evbuffer_add_printf(out, "gsr_misconfigurations_total{cause=\"%s\"} %" PRIu64 "\n",
				    problem_names[problem], problem_count(problem));
}

void metrics_write(struct daemon *daemon, struct evbuffer *out)
{
	write_counters(daemon, out);
	write_ports_and_workers(daemon, out);
	write_routing(daemon, out);
	write_problems(out);
}
