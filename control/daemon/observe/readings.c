#include "control/daemon/observe/readings.h"

/* The counters at the last "clear counters". */
static struct {
	struct counters counters;
	struct port_status ports[MAX_PORTS];
	struct input_losses losses[MAX_PORTS];
	struct worker_status workers[MAX_WORKERS];
} baseline;

static void clear_port(const struct daemon *daemon, uint16_t port)
{
	baseline.ports[port] = dataplane_port_status(daemon->dataplane, port);
	baseline.losses[port] = dataplane_input_losses(daemon->dataplane, port);
}

static void on_port_added(void *context, const struct daemon_event *event)
{
	clear_port(context, event->port);
}

void readings_start(struct daemon *daemon)
{
	events_subscribe(EVENT_PORT_ADDED, on_port_added, daemon);
}

void readings_clear(const struct daemon *daemon)
{
	baseline.counters = dataplane_counters(daemon->dataplane);
	for (size_t port = 0; port < daemon->config->port_count; port++)
		clear_port(daemon, port);
	for (size_t i = 0; i < dataplane_status(daemon->dataplane).worker_count; i++)
		baseline.workers[i] = dataplane_worker_status(daemon->dataplane, i);
}

struct counters readings_counters(const struct daemon *daemon)
{
	struct counters counters = dataplane_counters(daemon->dataplane);

	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++)
		counters.packets[i] -= baseline.counters.packets[i];
	for (size_t i = 0; i < DROP_REASON_COUNT; i++)
		counters.drops[i] -= baseline.counters.drops[i];
	return counters;
}

struct port_status readings_port(const struct daemon *daemon, uint16_t port)
{
	const struct port_status *cleared = &baseline.ports[port];
	struct port_status status = dataplane_port_status(daemon->dataplane, port);

	status.received -= cleared->received;
	status.sent -= cleared->sent;
	status.dropped -= cleared->dropped;
	return status;
}

/* These come from the kernel or the NIC, which may reset them. */
struct input_losses readings_losses(const struct daemon *daemon, uint16_t port)
{
	const struct input_losses *cleared = &baseline.losses[port];
	struct input_losses losses = dataplane_input_losses(daemon->dataplane, port);

	losses.missed -= SMALLER(cleared->missed, losses.missed);
	losses.bad_frames -= SMALLER(cleared->bad_frames, losses.bad_frames);
	return losses;
}

struct worker_status readings_worker(const struct daemon *daemon, size_t index)
{
	const struct worker_status *cleared = &baseline.workers[index];
	struct worker_status status = dataplane_worker_status(daemon->dataplane, index);

	status.packets -= cleared->packets;
	status.bursts -= cleared->bursts;
	status.sleeps -= cleared->sleeps;
	status.busy_cycles -= cleared->busy_cycles;
	status.total_cycles -= cleared->total_cycles;
	return status;
}
