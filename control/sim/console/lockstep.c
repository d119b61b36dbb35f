#include "control/sim/console/lockstep.h"

#include <stdlib.h>
#include <string.h>

static uint64_t host_now(void *context)
{
	return ((const struct station *)context)->ticks;
}

/* Both alarms are due at every tick, so lockstep_tick() needs no reminder. */
static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
}

static void host_routes_changed(void *context)
{
}

static bool host_send(void *context, uint16_t port, struct mac mac, const uint8_t *packet,
		      size_t size)
{
	const struct station *from = context;
	const struct infile_link *link = &from->plan->links[port];
	struct lockstep *network = from->network;
	struct station *to = &network->stations[link->to];

	if (!to->shut_down)
		*ARRAY_APPEND(network->deliveries, network->delivery_count) = (struct delivery){
			.to = to,
			.port = link->return_link >= 0 ? (size_t)link->return_link
						       : to->plan->link_count,
			.size = size,
			.packet = memcpy(must_calloc(size, 1), packet, size),
		};
	return true;
}

static void start_station(struct station *station, uint8_t time_to_live)
{
	static const struct router_host host = {.now = host_now,
						.set_alarm = host_set_alarm,
						.send = host_send,
						.routes_changed = host_routes_changed};
	const struct infile_router *plan = station->plan;

	station->ports = must_calloc(plan->link_count + 1, sizeof(*station->ports));
	for (size_t i = 0; i < plan->link_count; i++)
		station->ports[i] = (struct port_plan){
			.cost = plan->links[i].cost, .wired = true, .wired_to = plan->links[i].to};
	station->router = router_init(
		&(struct router_config){
			.id = station - station->network->stations,
			.port_count = plan->link_count + 1,
			.ports = station->ports,
			.protocol = PROTOCOL_LS,
			.first_sequence = 1,
			/* In ticks. No PINGs, no triggered updates, and updates never expire. */
			.settings =
				{
					.check_interval = 1,
					.max_paths = 1,
					.update_interval = 1,
					.neighbor_timeout = 1,
					.route_timeout = UINT32_MAX,
					.infinity = UINT32_MAX,
					.lsdb_limit = UINT32_MAX,
					.hop_limit = time_to_live,
				},
		},
		&host, station);
}

void lockstep_init(struct lockstep *network, const struct infile *infile, uint8_t time_to_live)
{
	*network = (struct lockstep){
		.stations = must_calloc(infile->router_count, sizeof(struct station)),
		.station_count = infile->router_count,
	};
	for (size_t i = 0; i < network->station_count; i++) {
		network->stations[i] =
			(struct station){.network = network, .plan = &infile->routers[i]};
		start_station(&network->stations[i], time_to_live);
	}
}

/* Breadth first, so that an update reaches each router with the most time left to live. */
static void deliver_all(struct lockstep *network)
{
	for (size_t i = 0; i < network->delivery_count; i++) {
		struct delivery delivery = network->deliveries[i];

		router_receive(delivery.to->router, delivery.port, BROADCAST_MAC, delivery.packet,
			       delivery.size);
		free(delivery.packet);
	}
	network->delivery_count = 0;
}

/* All clocks move before any update does, so a neighbour's silence is timed alike everywhere. */
void lockstep_tick(struct lockstep *network)
{
	struct station *end = network->stations + network->station_count;

	for (struct station *station = network->stations; station < end; station++) {
		if (!station->shut_down) {
			station->ticks++;
			router_alarm(station->router, ALARM_CHECK);
		}
	}
	for (struct station *station = network->stations; station < end; station++) {
		if (!station->shut_down) {
			router_alarm(station->router, ALARM_UPDATE);
			deliver_all(network);
		}
	}
}

void lockstep_free(struct lockstep *network)
{
	for (size_t i = 0; i < network->station_count; i++) {
		router_free(network->stations[i].router);
		free(network->stations[i].ports);
	}
	free(network->stations);
	free(network->deliveries);
}
