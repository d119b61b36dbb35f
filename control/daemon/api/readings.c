#include "control/daemon/api/readings.h"

void readings_clear_port(struct daemon *daemon, uint16_t port)
{
	daemon->cleared->ports[port] = dataplane_port_status(daemon->dataplane, port);
	daemon->cleared->losses[port] = dataplane_input_losses(daemon->dataplane, port);
}

void readings_clear(struct daemon *daemon)
{
	daemon->cleared->counters = dataplane_counters(daemon->dataplane);
	for (size_t port = 0; port < daemon->config->dataplane.port_count; port++)
		if (daemon->config->ports[port])
			readings_clear_port(daemon, port);
	for (size_t i = 0; i < dataplane_status(daemon->dataplane).worker_count; i++)
		daemon->cleared->workers[i] = dataplane_worker_status(daemon->dataplane, i);
}

struct counters readings_counters(const struct daemon *daemon)
{
	struct counters counters = dataplane_counters(daemon->dataplane);

	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++)
		counters.packets[i] -= daemon->cleared->counters.packets[i];
	for (size_t i = 0; i < DROP_REASON_COUNT; i++)
		counters.drops[i] -= daemon->cleared->counters.drops[i];
	return counters;
}

struct port_status readings_port(const struct daemon *daemon, uint16_t port)
{
	const struct port_status *cleared = &daemon->cleared->ports[port];
	struct port_status status = dataplane_port_status(daemon->dataplane, port);

	status.received -= cleared->received;
	status.sent -= cleared->sent;
	status.dropped -= cleared->dropped;
	return status;
}

/* These are the kernel's or the NIC's, and so might start again. */
struct input_losses readings_losses(struct daemon *daemon, uint16_t port)
{
	const struct input_losses *cleared = &daemon->cleared->losses[port];
	struct input_losses losses = dataplane_input_losses(daemon->dataplane, port);

	losses.missed -= SMALLER(cleared->missed, losses.missed);
	losses.bad_frames -= SMALLER(cleared->bad_frames, losses.bad_frames);
	return losses;
}

struct worker_status readings_worker(const struct daemon *daemon, size_t index)
{
	const struct worker_status *cleared = &daemon->cleared->workers[index];
	struct worker_status status = dataplane_worker_status(daemon->dataplane, index);

	status.packets -= cleared->packets;
	status.bursts -= cleared->bursts;
	status.sleeps -= cleared->sleeps;
	status.busy_cycles -= cleared->busy_cycles;
	status.total_cycles -= cleared->total_cycles;
	return status;
}
