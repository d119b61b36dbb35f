/* Adds up what the threads have counted. */
#include <rte_cycles.h>

#include "dataplane/manage/kernel.h"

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
	kernel_add_counters(dataplane, &sum);
	return sum;
}

struct input_losses dataplane_input_losses(const struct dataplane *dataplane, uint16_t index)
{
	struct port_slot *slot = &dataplane->slots[index];

	return slot_is_running(slot) ? port_life_losses(&slot->life) : (struct input_losses){0};
}

/* Asks the driver of an open port how many frames it left to the kernel, or buffers it has lent. */
static uint64_t ask_driver(const struct dataplane *dataplane, uint16_t index, bool for_tagged)
{
	struct port_slot *slot = &dataplane->slots[index];
	const struct port *port = slot->life_name ? port_life_lock(&slot->life) : NULL;
	uint64_t count = 0;

	if (!port)
		return 0;
	if (for_tagged && port->driver->count_tagged)
		count = port->driver->count_tagged(port);
	if (!for_tagged && port->driver->count_lent)
		count = port->driver->count_lent(port);
	port_life_unlock(&slot->life);
	return count;
}

uint64_t dataplane_count_tagged(const struct dataplane *dataplane, uint16_t index)
{
	uint64_t count = ask_driver(dataplane, index, true);

	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		count += counter_read(&dataplane->shared.workers[i].attachments[index].tagged);
	return count;
}

struct port_status dataplane_port_status(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_report *report = &dataplane->slots[index].report;
	/* Only a port that DPDK drives reports its interrupts. */
	const bool may_steer = report->interrupts && dataplane->shared.worker_count > 1;
	struct port_status status = {
		.name = dataplane->slots[index].name,
		.driver = report->driver,
		.mode = report->mode,
		.copy_mode = report->copy_mode,
		.steering = !may_steer		 ? NULL
			    : report->is_steered ? "destination"
						 : "one queue",
		.interrupts = report->interrupts,
		.link = report->link,
		.has_opened = report->has_opened,
		.queues = report->queues,
		.ifindex = report->ifindex,
		.sent = dataplane->sent_directly[index],
	};

	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		const struct attachment *attachment =
			&dataplane->shared.workers[i].attachments[index];

		status.received += counter_read(&attachment->received);
		status.sent += counter_read(&attachment->sent);
		status.dropped += counter_read(&attachment->dropped);
	}
	kernel_add_port_status(dataplane, index, &status);
	return status;
}

struct worker_status dataplane_worker_status(const struct dataplane *dataplane, size_t index)
{
	const struct worker *worker = &dataplane->shared.workers[index];

	return (struct worker_status){
		.cpu = dataplane->threads[index].cpu,
		.queues = counter_read(&worker->queues),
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
	for (size_t i = 0; i < dataplane->port_count; i++)
		status.free_buffers += ask_driver(dataplane, i, false);
	return status;
}
