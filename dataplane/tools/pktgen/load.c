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

void load_init(struct load *load, const struct plan *plan, uint16_t size)
{
	*load = (struct load){
		.destination_count = plan->destination_count,
		.length_count = size == IMIX ? IMIX_LENGTH : 1,
		.longest = (size == IMIX ? 1518 : size) - CHECKSUM_SIZE,
	};
	memcpy(load->destinations, plan->destinations, sizeof(load->destinations));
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
