/* Adds up what the threads have counted. */
#include <rte_cycles.h>

#include "dataplane/manage/port_life.h"

static void add_counters(struct counters *sum, const struct thread_counters *counters)
{
	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++)
		sum->packets[i] += counter_read(&counters->packets[i]);
	for (size_t i = 0; i < DROP_REASON_COUNT; i++)
		sum->drops[i] += counter_read(&counters->drops[i]);
}

struct counters dataplane_counters(const struct dataplane *dataplane)
{
	struct counters sum = {0};

	add_counters(&sum, &dataplane->counters);
	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		add_counters(&sum, &dataplane->shared.workers[i].counters);
	return sum;
}

struct input_losses dataplane_input_losses(struct dataplane *dataplane, uint16_t port)
{
	if (!port_is_serving(dataplane, port))
		return (struct input_losses){0};
	port_count_missed(&dataplane->shared.ports[port]);
	return dataplane->shared.ports[port].losses;
}

uint64_t dataplane_count_tagged(const struct dataplane *dataplane, uint16_t index)
{
	const struct port *port = &dataplane->shared.ports[index];
	uint64_t count =
		port_is_serving(dataplane, index) && port->is_open && port->driver->count_tagged
			? port->driver->count_tagged(port)
			: 0;

	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		count += counter_read(&dataplane->shared.workers[i].attachments[index].tagged);
	return count;
}

static const char *steering_of(const struct dataplane *dataplane, const struct port *port)
{
	if (!port->driver->uses_dpdk_memory || dataplane->shared.worker_count == 1)
		return NULL;
	return port->is_steered ? "destination" : "one queue";
}

static struct port_status describe(const struct dataplane *dataplane, uint16_t index)
{
	const struct port *port = &dataplane->shared.ports[index];

	if (!port_is_serving(dataplane, index))
		return (struct port_status){.name = dataplane->slots[index].name,
					    .driver = port->driver->name,
					    .link = dataplane_link(dataplane, index)};
	return (struct port_status){
		.name = port->name,
		.driver = port->driver->name,
		.mode = port->mode,
		.copy_mode = port->copy_mode,
		.steering = steering_of(dataplane, port),
		.interrupts = port->interrupts,
		.ifindex = port->is_open ? port->ifindex : 0,
		.link = port->link,
		.is_open = true,
		.queues = port->device_queues ? port->device_queues : port->queue_count,
	};
}

struct port_status dataplane_port_status(const struct dataplane *dataplane, uint16_t index)
{
	struct port_status status = describe(dataplane, index);

	status.sent = dataplane->sent_directly[index];
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		const struct attachment *attachment =
			&dataplane->shared.workers[i].attachments[index];

		status.received += counter_read(&attachment->received);
		status.sent += counter_read(&attachment->sent);
		status.dropped += counter_read(&attachment->dropped);
	}
	return status;
}

struct worker_status dataplane_worker_status(const struct dataplane *dataplane, size_t index)
{
	const struct worker *worker = &dataplane->shared.workers[index];

	return (struct worker_status){
		.cpu = dataplane->threads[index].cpu,
		.queues = worker->polled_count,
		.packets = counter_read(&worker->counters.packets[COUNT_received]),
		.bursts = counter_read(&worker->bursts),
		.sleeps = counter_read(&worker->sleeps),
		.rounds = counter_read(&worker->rounds),
		.resting = worker->doorbell.armed,
		.busy_cycles = counter_read(&worker->busy_cycles),
		.total_cycles = rte_rdtsc() - dataplane->threads[index].started_at,
	};
}

struct dataplane_status dataplane_status(const struct dataplane *dataplane)
{
	struct dataplane_status status = {
		.worker_count = dataplane->shared.worker_count,
		.huge_pages = dataplane->nodes[0].pools->pool.huge_pages,
		.vector = dataplane->vector,
		.tables_published = dataplane->tables_published,
		.capture_missed = dataplane->shared.capture.missed,
		.tables_retired = dataplane->retired_count,
	};

	for (size_t i = 0; i < dataplane->node_count; i++) {
		for (const struct node_pool *each = dataplane->nodes[i].pools; each;
		     each = each->next) {
			status.buffers += each->pool.mempool->size;
			status.free_buffers += rte_mempool_avail_count(each->pool.mempool);
		}
	}
	/* No packet is using the buffers that wait in the kernel's rings. */
	for (const struct port *port = dataplane->shared.ports;
	     port < dataplane->shared.ports + dataplane->port_count; port++)
		if (port_is_serving(dataplane, port - dataplane->shared.ports) && port->is_open &&
		    port->driver->count_lent)
			status.free_buffers += port->driver->count_lent(port);
	return status;
}
