#include "control/sim/traffic.h"

#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "common/wire/pcap.h"
#include "control/sim/report/trace.h"

/* Never changed, so that all the copies of a flooded update can be one. */
struct packet {
	uint32_t users;
	uint32_t trip; /* of DATA */
	uint16_t size;
	uint8_t bytes[];
};

void traffic_release(struct packet *packet)
{
	if (packet && --packet->users == 0)
		free(packet);
}

static void make_current(struct simulation *simulation, struct packet *packet)
{
	traffic_release(simulation->current_packet);
	simulation->current_packet = packet;
}

static struct packet *share_or_copy(struct simulation *simulation, const uint8_t *bytes,
				    size_t size)
{
	struct packet *packet = simulation->current_packet;

	if (!packet || packet->size != size || packet->trip != simulation->current_trip ||
	    memcmp(packet->bytes, bytes, size) != 0) {
		packet = must_have(malloc(sizeof(*packet) + size));
		*packet =
			(struct packet){.users = 1, .trip = simulation->current_trip, .size = size};
		memcpy(packet->bytes, bytes, size);
		make_current(simulation, packet);
	}
	packet->users++;
	return packet;
}

bool traffic_send(void *context, uint16_t port, struct mac to, const uint8_t *bytes, size_t size)
{
	const struct node *node = context;
	struct simulation *simulation = node->owner;
	struct task task = {.type = TASK_TRANSMIT,
			    .index = node->first_port + port,
			    .packet = share_or_copy(simulation, bytes, size)};

	/*
	 * Queueing the transmission matters only for matching the course simulator's order of ties.
	 */
	if (simulation->calendar)
		traffic_transmit(simulation, task);
	else
		simulation_schedule(simulation, simulation->now, task);
	return true;
}

static void show_transmission(struct simulation *simulation, const struct link_end *from,
			      const struct packet *packet, bool lost)
{
	const struct network *network = &simulation->network;
	const struct link_end *to = &network->ports[from->far_end];
	uint8_t type = packet_family(packet->bytes[0]);

	if (simulation->options.trace)
		trace_at(simulation->now, "Event_Xmit_Pkt_On_Link (%u,%u) packet type is %s%s",
			 network->nodes[from->node].id, network->nodes[to->node].id,
			 packet_types[type].name, lost ? "\nPacket lost" : "");
	if (!simulation->options.pcap)
		return;
	struct mac_pair macs = {type == PACKET_PING ? BROADCAST_MAC : network_mac(network, to),
				network_mac(network, from)};

	frame_write(simulation->frame, macs, packet->bytes, packet->size);
	pcap_write_frame(simulation->options.pcap, simulation->now, simulation->frame,
			 frame_size_for(packet->size), frame_size_for(packet->size));
}

/* Jitter never lets a packet overtake the one before it. */
static uint64_t arrival_time(struct simulation *simulation, struct link_end *from)
{
	if (from->jitter_us == 0)
		return simulation->now + from->delay_us;
	const uint64_t drawn = from->delay_us + (uint64_t)(random_fraction(&simulation->random) *
							   (2.0 * from->jitter_us + 1));
	const uint64_t time = simulation->now + LARGER(drawn, from->jitter_us) - from->jitter_us;

	/* Beyond the calendar a packet waits in the heap, which may reorder ties. */
	const bool may_tie =
		from->last_arrival_at / US_PER_MS < simulation->now / US_PER_MS + CALENDAR_SPAN;

	from->last_arrival_at = LARGER(time, from->last_arrival_at + !may_tie);
	return from->last_arrival_at;
}

void traffic_transmit(struct simulation *simulation, struct task task)
{
	struct link_end *from = &simulation->network.ports[task.index];
	bool lost =
		from->dead || (from->loss > 0 && random_fraction(&simulation->random) < from->loss);
	struct record *record = &simulation->record;
	uint8_t type = packet_family(task.packet->bytes[0]);

	record->packets[type]++;
	record->bytes[type] += task.packet->size;
	if (simulation->options.trace || simulation->options.pcap)
		show_transmission(simulation, from, task.packet, lost);
	if (!lost) {
		simulation_schedule(simulation, arrival_time(simulation, from),
				    (struct task){.type = TASK_ARRIVE,
						  .index = from->far_end,
						  .packet = task.packet});
		return;
	}
	record->lost[type]++;
	if (type == PACKET_DATA)
		record_end_trip(&record->trips[task.packet->trip],
				from->dead ? "link_down" : "link_loss");
	traffic_release(task.packet);
}

/* The DATA packet is in the scratch buffer. */
static void route_data(struct simulation *simulation, const struct node *node, uint16_t port,
		       uint32_t trip_index)
{
	struct trip *trip = &simulation->record.trips[trip_index];

	record_visit(trip, node->id, simulation->now);
	if (!node->router) {
		record_end_trip(trip, "router_stopped");
		return;
	}
	/* On links without delay, a loop would keep time from ever moving on. */
	if (trip->instant_hops > 2 * simulation->network.node_count) {
		record_end_trip(trip, "loop");
		return;
	}
	simulation->current_trip = trip_index;
	enum drop_reason reason =
		router_receive(node->router, port, BROADCAST_MAC, simulation->scratch, HEADER_SIZE);

	if (reason != NOT_DROPPED)
		record_end_trip(trip, drop_reason_labels[reason].name);
	else if (node->id == trip->destination)
		record_end_trip(trip, NULL);
	simulation->current_trip = 0;
}

void traffic_originate(struct simulation *simulation, const struct event *xmit)
{
	header_write(simulation->scratch, (struct header){.type = PACKET_DATA,
							  .size = HEADER_SIZE,
							  .source = xmit->ids[0],
							  .destination = xmit->ids[1]});
	route_data(simulation, network_node(&simulation->network, xmit->ids[0]), LOCAL_PORT,
		   record_start_trip(&simulation->record, xmit));
}

void traffic_expect(const struct simulation *simulation, struct task task)
{
	const struct network *network = &simulation->network;
	const struct router *router = network->nodes[network->ports[task.index].node].router;

	if (router)
		router_expect(router, task.packet->bytes);
}

void traffic_arrive(struct simulation *simulation, struct task task)
{
	const struct link_end *at = &simulation->network.ports[task.index];
	const struct node *node = &simulation->network.nodes[at->node];
	const struct packet *packet = task.packet;

	if (simulation->options.trace)
		trace_at(simulation->now, "Event_Recv_Pkt_On_Node %u packet type is %s", node->id,
			 packet_types[packet_family(packet->bytes[0])].name);
	make_current(simulation, task.packet);
	memcpy(simulation->scratch, packet->bytes, packet->size); /* the router may overwrite it */
	/* A link has one far end, so the routers need no addresses. */
	if (packet->bytes[0] == PACKET_DATA)
		route_data(simulation, node, at->port, packet->trip);
	else if (node->router)
		router_receive(node->router, at->port, BROADCAST_MAC, simulation->scratch,
			       packet->size);
}
