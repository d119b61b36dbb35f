#include "dataplane/tools/pktgen/load.h"

#include "common/random.h"

static void shuffle(uint16_t *values, uint32_t count)
{
	uint64_t random = 1;

	for (uint32_t i = 1; i < count; i++) {
		uint32_t other = random_up_to(&random, i);
		uint16_t value = values[i];

		values[i] = values[other];
		values[other] = value;
	}
}

void load_init(struct load *load, const struct plan *plan, size_t port, uint16_t size)
{
	*load = (struct load){
		.first_source = plan->source_count ? plan->first_source : plan->id + port,
		.length_count = size == IMIX ? IMIX_LENGTH : 1,
		.longest = (size == IMIX ? 1518 : size) - CHECKSUM_SIZE,
	};
	load->source = load->first_source;
	load->last_source = load->first_source + LARGER(plan->source_count, 1) - 1;
	for (size_t i = 0; i < plan->destination_count; i++)
		if (!plan->goes_both_ways || plan->port_of[plan->destinations[i]] != port)
			load->destinations[load->destination_count++] = plan->destinations[i];
	/* FD.io CSIT's mix: 28 of 64 bytes, 16 of 570 and 4 of 1518. */
	for (uint32_t i = 0; i < load->length_count; i++)
		load->lengths[i] = (size != IMIX ? size
				    : i < 28	 ? 64
				    : i < 44	 ? 570
						 : 1518) -
				   CHECKSUM_SIZE;
	shuffle(load->destinations, load->destination_count);
	shuffle(load->lengths, load->length_count);
}

void load_lengths(const struct load *load, struct frame_view *views, unsigned count)
{
	if (load->length_count == 1) {
		for (unsigned i = 0; i < count; i++)
			views[i].length = load->longest;
		return;
	}
	for (unsigned i = 0; i < count; i++)
		views[i].length = load->lengths[(load->next_length + i) % IMIX_LENGTH];
}

/* Few and wide stores: each holds a place in the CPU's store queue until its cache line arrives. */
void load_write(struct load *load, struct mac_pair macs, const struct stamp *stamp,
		const struct frame_view *views, unsigned count)
{
	const uint32_t destination_count = load->destination_count;
	uint32_t next = load->next_destination;
	uint16_t source = load->source;
	struct stamp own = stamp ? *stamp : (struct stamp){0};
	uint8_t start[ETHERNET_HEADER_SIZE + SIZE_OFFSET];

	memcpy(start, &macs, sizeof(macs));
	put32(start + ETHERTYPE_OFFSET, (uint32_t)GSR_ETHERTYPE << 16 | PACKET_DATA << 8);
	for (unsigned i = 0; i < count; i++, own.sequence++) {
		const struct frame_view view = views[i];
		const uint64_t size = view.length - ETHERNET_HEADER_SIZE;
		const uint64_t fields = htobe64(size << 48 | (uint64_t)source << 32 |
						(uint32_t)load->destinations[next] << 16);

		memcpy(view.bytes, start, sizeof(start));
		memcpy(view.bytes + sizeof(start), &fields, sizeof(fields));
		if (stamp) {
			memcpy(view.bytes + STAMP_OFFSET, &own, offsetof(struct stamp, sequence));
			memcpy(view.bytes + STAMP_OFFSET + offsetof(struct stamp, sequence),
			       &own.sequence, sizeof(own.sequence));
			memcpy(view.bytes + STAMP_OFFSET + offsetof(struct stamp, sent_ns),
			       &own.sent_ns, sizeof(own.sent_ns));
		}
		if (unlikely(++next == destination_count)) {
			next = 0;
			source = source == load->last_source ? load->first_source : source + 1;
		}
	}
	load->source = source;
	load->next_destination = next;
	load->next_length = (load->next_length + count) % load->length_count;
}
