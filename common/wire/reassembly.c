#include "common/wire/reassembly.h"

#include <stdlib.h>

void reassembly_release(struct partial_packet *packet)
{
	free(packet->bytes);
	packet->bytes = NULL;
}

static void abandon(struct reassembly *reassembly, struct partial_packet *packet)
{
	if (packet->bytes)
		reassembly->abandoned_frames += packet->frames;
	reassembly_release(packet);
}

void reassembly_expire(struct reassembly *reassembly, uint64_t now_ms)
{
	for (size_t i = 0; i < REASSEMBLY_SLOTS; i++)
		if (now_ms - reassembly->slots[i].began_at > REASSEMBLY_TIMEOUT_MS)
			abandon(reassembly, &reassembly->slots[i]);
}

static struct partial_packet *older(struct partial_packet *a, struct partial_packet *b)
{
	return !a || b->began_at < a->began_at ? b : a;
}

/*
 * Returns this sender's slot, since a sender fragments one packet at a time, or else the slot to
 * evict.
 */
static struct partial_packet *slot_for(struct reassembly *reassembly, uint16_t port,
				       struct mac from)
{
	struct partial_packet *unused = NULL, *oldest = NULL, *oldest_on_port = NULL;
	unsigned on_port = 0;

	for (struct partial_packet *slot = reassembly->slots;
	     slot < reassembly->slots + REASSEMBLY_SLOTS; slot++) {
		oldest = older(oldest, slot);
		if (!slot->bytes) {
			unused = slot;
		} else if (slot->port == port) {
			if (mac_equal(slot->from, from))
				return slot;
			on_port++;
			oldest_on_port = older(oldest_on_port, slot);
		}
	}
	if (on_port >= REASSEMBLY_SLOTS_PER_PORT || (!unused && on_port > 0))
		return oldest_on_port;
	return unused ? unused : oldest;
}

static uint32_t units_in(uint32_t bytes)
{
	return (bytes + FRAGMENT_UNIT - 1) / FRAGMENT_UNIT;
}

struct partial_packet *reassembly_add(struct reassembly *reassembly, uint16_t port, struct mac from,
				      const struct fragment *fragment, uint64_t now_ms)
{
	reassembly_expire(reassembly, now_ms);
	struct partial_packet *packet = slot_for(reassembly, port, from);

	if (!packet->bytes || packet->port != port || !mac_equal(packet->from, from) ||
	    packet->serial != fragment->serial || packet->size != fragment->total) {
		abandon(reassembly, packet);
		*packet = (struct partial_packet){.bytes = must_calloc(fragment->total, 1),
						  .port = port,
						  .serial = fragment->serial,
						  .size = fragment->total,
						  .from = from,
						  .missing = units_in(fragment->total),
						  .began_at = now_ms};
	}
	packet->frames++;
	memcpy(packet->bytes + fragment->offset, fragment->data, fragment->length);
	for (uint32_t unit = fragment->offset / FRAGMENT_UNIT;
	     unit < units_in(fragment->offset + fragment->length); unit++) {
		packet->missing -= !(packet->arrived[unit / 8] >> unit % 8 & 1);
		packet->arrived[unit / 8] |= 1 << unit % 8;
	}
	return packet->missing == 0 ? packet : NULL;
}
