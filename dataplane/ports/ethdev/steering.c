/*
 * The low bits of the destination id pick a bucket, and an rte_flow rule gives each bucket its
 * queue. So one destination's packets meet one worker, and stay in order. Control packets match no
 * rule, and stay on queue 0.
 */
#include "dataplane/ports/ethdev/device.h"

#include <rte_ethdev.h>
#include <rte_flow.h>

#include "common/wire/packet.h"

/* Enough to share out evenly among a number of queues that is no power of two. */
enum { MOST_BUCKETS = MAX_WORKERS };

struct match {
	uint8_t value[MIN_FRAME_SIZE], mask[MIN_FRAME_SIZE];
};

static struct match match_for(unsigned bucket, unsigned buckets)
{
	struct match match = {0};

	put16(match.value + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	put16(match.mask + ETHERTYPE_OFFSET, UINT16_MAX);
	match.value[ETHERNET_HEADER_SIZE] = PACKET_DATA;
	match.mask[ETHERNET_HEADER_SIZE] = UINT8_MAX;
	put16(match.value + ETHERNET_HEADER_SIZE + DESTINATION_OFFSET, bucket);
	put16(match.mask + ETHERNET_HEADER_SIZE + DESTINATION_OFFSET, buckets - 1);
	return match;
}

static bool create_rule(uint16_t id, const struct rte_flow_item *pattern, uint16_t queue,
			struct rte_flow_error *error)
{
	const struct rte_flow_action actions[] = {
		{RTE_FLOW_ACTION_TYPE_QUEUE, &(struct rte_flow_action_queue){queue}},
		{.type = RTE_FLOW_ACTION_TYPE_END},
	};

	return rte_flow_create(id, &(struct rte_flow_attr){.ingress = 1}, pattern, actions, error);
}

/* As rte_flow defines it, and i40e takes it: raw bytes after the Ethernet header. */
static bool add_payload_rule(uint16_t id, const struct match *match, uint16_t queue,
			     struct rte_flow_error *error)
{
	const struct rte_flow_item_eth type = {.hdr.ether_type = RTE_BE16(GSR_ETHERTYPE)},
				       type_mask = {.hdr.ether_type = UINT16_MAX};
	const struct rte_flow_item_raw header = {.relative = 1,
						 .length = HEADER_SIZE,
						 .pattern = match->value + ETHERNET_HEADER_SIZE};
	struct rte_flow_item_raw header_mask = rte_flow_item_raw_mask;

	header_mask.pattern = match->mask + ETHERNET_HEADER_SIZE;
	const struct rte_flow_item pattern[] = {
		{.type = RTE_FLOW_ITEM_TYPE_ETH, .spec = &type, .mask = &type_mask},
		{.type = RTE_FLOW_ITEM_TYPE_RAW, .spec = &header, .mask = &header_mask},
		{.type = RTE_FLOW_ITEM_TYPE_END},
	};

	return create_rule(id, pattern, queue, error);
}

static struct rte_flow_item_raw in_hexadecimal(char text[2 * MIN_FRAME_SIZE + 1],
					       const uint8_t bytes[MIN_FRAME_SIZE])
{
	for (size_t i = 0; i < MIN_FRAME_SIZE; i++)
		snprintf(text + 2 * i, 3, "%02x", bytes[i]);
	return (struct rte_flow_item_raw){.length = 2 * MIN_FRAME_SIZE, .pattern = (uint8_t *)text};
}

/* ice and iavf take a raw pattern only as a whole frame, in hexadecimal text. */
static bool add_frame_rule(uint16_t id, const struct match *match, uint16_t queue,
			   struct rte_flow_error *error)
{
	char value[2 * MIN_FRAME_SIZE + 1], mask[sizeof(value)];
	const struct rte_flow_item_raw frame = in_hexadecimal(value, match->value),
				       frame_mask = in_hexadecimal(mask, match->mask);
	const struct rte_flow_item pattern[] = {
		{.type = RTE_FLOW_ITEM_TYPE_RAW, .spec = &frame, .mask = &frame_mask},
		{.type = RTE_FLOW_ITEM_TYPE_END},
	};

	return create_rule(id, pattern, queue, error);
}

void steering_install(struct device_setup *setup)
{
	const unsigned queues = setup->queue_count,
		       buckets = rte_is_power_of_2(queues) ? queues : MOST_BUCKETS;
	const bool takes_frames =
		strcmp(setup->driver, "net_ice") == 0 || strcmp(setup->driver, "net_iavf") == 0;
	struct rte_flow_error error = {0};

	snprintf(setup->why_unsteered, sizeof(setup->why_unsteered), "it has no other");
	/* bnxt would accept the rule, and skip its raw bytes. */
	if (queues > 1 && strcmp(setup->driver, "net_bnxt") == 0) {
		snprintf(setup->why_unsteered, sizeof(setup->why_unsteered),
			 "net_bnxt cannot match the destination");
		return;
	}
	if (queues > 1)
		rte_flow_flush(setup->id,
			       &(struct rte_flow_error){0}); /* rules can outlive a reset */
	for (unsigned bucket = 0; bucket < buckets; bucket++) {
		const struct match match = match_for(bucket, buckets);

		if (bucket % queues == 0)
			continue;
		if (!(takes_frames ? add_frame_rule : add_payload_rule)(setup->id, &match,
									bucket % queues, &error)) {
			snprintf(setup->why_unsteered, sizeof(setup->why_unsteered),
				 "%s refuses an rte_flow rule on the destination (%s)",
				 setup->driver,
				 error.message ? error.message : rte_strerror(rte_errno));
			rte_flow_flush(setup->id, &error);
			return;
		}
	}
	setup->is_steered = queues > 1;
}
