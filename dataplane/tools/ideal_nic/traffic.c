#include "dataplane/tools/ideal_nic/traffic.h"

#include <stdlib.h>

#include <rte_ether.h>
#include <rte_ip.h>

#include "common/flow.h"
#include "common/wire/ethernet.h"
#include "common/wire/packet.h"

enum { ROUTER_ID = 1, UNROUTABLE_ID = 255, PACKET_SIZE = MIN_FRAME_SIZE - ETHERNET_HEADER_SIZE };

void traffic_init(struct traffic *traffic, struct traffic_plan plan)
{
	const struct mac_pair macs = {{{2, 0, 0, 0, 0, 1}}, {{2, 0, 0, 0, 0, 2}}};
	uint8_t *packet = traffic->frame + ETHERNET_HEADER_SIZE;
	const struct rte_ipv4_hdr ip = {.version_ihl = RTE_IPV4_VHL_DEF,
					.total_length = RTE_BE16(PACKET_SIZE),
					.time_to_live = 64,
					.next_proto_id = IPPROTO_UDP,
					.dst_addr = RTE_BE32(RTE_IPV4(198, 18, 0, 0))};

	*traffic = (struct traffic){
		.plan = plan,
		.destination_offset =
			ETHERNET_HEADER_SIZE + (plan.ipv4 ? sizeof(ip) - 2 : DESTINATION_OFFSET),
		.packet_type = RTE_PTYPE_L2_ETHER | (plan.ipv4 ? RTE_PTYPE_L3_IPV4 : 0),
	};
	memcpy(traffic->frame, &macs, sizeof(macs));
	put16(traffic->frame + ETHERTYPE_OFFSET, plan.ipv4 ? RTE_ETHER_TYPE_IPV4 : GSR_ETHERTYPE);
	if (plan.ipv4)
		memcpy(packet, &ip, sizeof(ip));
	else
		put16(packet + SIZE_OFFSET, PACKET_SIZE);
}

void *traffic_allocate(unsigned count, size_t size)
{
	void *array = calloc(count, size);

	if (!array)
		abort();
	return array;
}

struct cycle traffic_make_cycle(const struct traffic *traffic, unsigned in_port)
{
	/* Truncated, undersized, and of an unknown type. */
	static const uint32_t malformed[] = {PACKET_SIZE + 1, HEADER_SIZE - 1,
					     99 << 24 | PACKET_SIZE};
	const struct traffic_plan *plan = &traffic->plan;
	const unsigned length = CYCLE_FRAMES / plan->port_count, count = length + MAX_BURST;
	const struct cycle cycle = {length, traffic_allocate(count, sizeof(uint16_t)),
				    traffic_allocate(count, sizeof(uint32_t)),
				    traffic_allocate(count + 1, sizeof(uint32_t))};
	unsigned short seed[3] = {1, 2, 3 + in_port};

	for (unsigned i = 0; i < count; i++) {
		const unsigned step = 1 + nrand48(seed) % LARGER(plan->port_count - 1, 1);
		const unsigned port = (in_port + step) % plan->port_count;
		const unsigned host = nrand48(seed) % plan->spread;
		const bool is_odd = erand48(seed) < plan->odd_share;
		unsigned id = plan->ipv4 ? port << 8 | host : FIRST_ID + port * plan->spread + host;
		uint32_t header = PACKET_SIZE;

		if (is_odd && nrand48(seed) % 2)
			id = UNROUTABLE_ID;
		else if (is_odd)
			header = malformed[nrand48(seed) % ARRAY_SIZE(malformed)];
		cycle.destinations[i] = rte_cpu_to_be_16(id);
		cycle.headers[i] = rte_cpu_to_be_32(header);
		cycle.odd_before[i + 1] = cycle.odd_before[i] + is_odd;
	}
	return cycle;
}

bool traffic_owns(const struct traffic *traffic, const uint8_t *frame)
{
	return memcmp(frame + ETHERTYPE_OFFSET, traffic->frame + ETHERTYPE_OFFSET, 3) == 0;
}

bool traffic_is_routed(const struct traffic *traffic, const uint8_t *frame, unsigned out_port)
{
	const unsigned destination = get16(frame + traffic->destination_offset);
	unsigned right_port = traffic->plan.ipv4 ? destination >> 8
						 : (destination - FIRST_ID) / traffic->plan.spread;

	if (traffic->plan.equal_paths)
		right_port = flow_path(get16(frame + ETHERNET_HEADER_SIZE + SOURCE_OFFSET),
				       destination, flow_salt(ROUTER_ID), traffic->plan.port_count);

	return right_port == out_port &&
	       memcmp(frame, traffic->frame, sizeof(struct mac_pair)) != 0;
}
