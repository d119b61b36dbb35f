#include "dataplane/tools/pktgen/load.h"

#include "dataplane/tools/pktgen/mix.h"

static void measure_replay(struct load *load)
{
	const struct cycle *cycle = load->cycle;

	for (uint32_t i = 0; i < cycle->length; i++) {
		load->longest = LARGER(load->longest, cycle->frames[i]->length);
		load->mean_size += cycle->frames[i]->length + CHECKSUM_SIZE;
	}
	load->mean_size /= cycle->length;
}

static void choose_lengths(struct load *load, uint16_t size)
{
	load->length_count = size == IMIX ? IMIX_LENGTH : 1;
	load->longest = (size == IMIX ? 1518 : size) - CHECKSUM_SIZE;
	/* FD.io CSIT's mix: 28 of 64 bytes, 16 of 570 and 4 of 1518. */
	for (uint32_t i = 0; i < load->length_count; i++)
		load->lengths[i] = (size != IMIX ? size
				    : i < 28	 ? 64
				    : i < 44	 ? 570
						 : 1518) -
				   CHECKSUM_SIZE;
	for (uint32_t i = 0; i < load->length_count; i++)
		load->mean_size += load->lengths[i] + CHECKSUM_SIZE;
	load->mean_size /= load->length_count;
	mix_shuffle(load->lengths, load->length_count);
}

void load_init(struct load *load, const struct plan *plan, const struct cycle *cycle, size_t port,
	       uint16_t size)
{
	*load = (struct load){
		.cycle = cycle,
		.first_source = plan->source_count ? plan->first_source : plan->id + port,
		.source_count = LARGER(plan->source_count, 1),
	};
	if (cycle->frames)
		measure_replay(load);
	else
		choose_lengths(load, size);
}

static const struct replayed_frame *replayed_at(const struct load *load, uint64_t position)
{
	return load->cycle->frames[position % load->cycle->length];
}

void load_lengths(const struct load *load, uint64_t position, struct frame_view *views,
		  unsigned count)
{
	if (load->cycle->frames) {
		for (unsigned i = 0; i < count; i++)
			views[i].length = replayed_at(load, position + i)->length;
		return;
	}
	if (load->length_count == 1) {
		for (unsigned i = 0; i < count; i++)
			views[i].length = load->longest;
		return;
	}
	for (unsigned i = 0; i < count; i++)
		views[i].length = load->lengths[(load->next_length + i) % IMIX_LENGTH];
}

/* A place in the cycle, and the source that goes with it. */
struct cursor {
	uint32_t place;
	uint32_t turn_ends;	     /* the place at which the source changes */
	uint32_t source, lap_source; /* counted from the first source */
};

/*
 * The source changes after as many frames as there are destinations, which is one turn. Each repeat
 * of the cycle starts one source later than the repeat before. So in time every source is used at
 * every place in the cycle.
 */
static struct cursor cursor_at(const struct load *load, uint64_t position)
{
	const struct cycle *cycle = load->cycle;
	struct cursor cursor = {.place = position % cycle->length, .turn_ends = cycle->length};

	if (load->source_count == 1)
		return cursor;
	const uint32_t turn = cursor.place / cycle->destination_count;

	cursor.turn_ends = SMALLER((turn + 1) * cycle->destination_count, cycle->length);
	cursor.lap_source = position / cycle->length % load->source_count;
	cursor.source = (cursor.lap_source + turn) % load->source_count;
	return cursor;
}

static void next_turn(const struct load *load, struct cursor *cursor)
{
	const struct cycle *cycle = load->cycle;
	const bool laps = cursor->place == cycle->length;
	const uint32_t source = (laps ? cursor->lap_source : cursor->source) + 1;

	cursor->source = source == load->source_count ? 0 : source;
	if (laps) {
		cursor->place = 0;
		cursor->lap_source = cursor->source;
	}
	if (load->source_count > 1)
		cursor->turn_ends =
			SMALLER(cursor->place + cycle->destination_count, cycle->length);
}

static void write_replayed(const struct load *load, uint64_t position, struct mac_pair macs,
			   struct stamp stamp, const struct frame_view *views, unsigned count)
{
	for (unsigned i = 0; i < count; i++, stamp.sequence++) {
		memcpy(views[i].bytes, replayed_at(load, position + i)->bytes, views[i].length);
		memcpy(views[i].bytes, &macs, sizeof(macs));
		memcpy(views[i].bytes + STAMP_OFFSET, &stamp, sizeof(stamp));
	}
}

/* Few and wide stores: each holds a place in the CPU's store queue until its cache line arrives. */
static __rte_always_inline void write_generated(struct load *load, uint64_t position,
						struct mac_pair macs, const struct stamp *stamp,
						const struct frame_view *views, unsigned count)
{
	const uint16_t *destinations = load->cycle->destinations;
	struct cursor cursor = cursor_at(load, position);
	uint16_t source = load->first_source + cursor.source;
	struct stamp own = stamp ? *stamp : (struct stamp){0};
	uint8_t start[ETHERNET_HEADER_SIZE + SIZE_OFFSET];

	memcpy(start, &macs, sizeof(macs));
	put32(start + ETHERTYPE_OFFSET, (uint32_t)GSR_ETHERTYPE << 16 | PACKET_DATA << 8);
	for (unsigned i = 0; i < count; i++, own.sequence++) {
		const struct frame_view view = views[i];
		const uint64_t size = view.length - ETHERNET_HEADER_SIZE;
		const uint64_t fields = htobe64(size << 48 | (uint64_t)source << 32 |
						(uint32_t)destinations[cursor.place] << 16);

		memcpy(view.bytes, start, sizeof(start));
		memcpy(view.bytes + sizeof(start), &fields, sizeof(fields));
		if (stamp) {
			memcpy(view.bytes + STAMP_OFFSET, &own, offsetof(struct stamp, sequence));
			memcpy(view.bytes + STAMP_OFFSET + offsetof(struct stamp, sequence),
			       &own.sequence, sizeof(own.sequence));
			memcpy(view.bytes + STAMP_OFFSET + offsetof(struct stamp, sent_ns),
			       &own.sent_ns, sizeof(own.sent_ns));
		}
		if (unlikely(++cursor.place == cursor.turn_ends)) {
			next_turn(load, &cursor);
			source = load->first_source + cursor.source;
		}
	}
	load->next_length = (load->next_length + count) % load->length_count;
}

void load_write(struct load *load, uint64_t position, struct mac_pair macs,
		const struct stamp *stamp, const struct frame_view *views, unsigned count)
{
	if (!stamp) /* the two calls give each case a loop of its own */
		write_generated(load, position, macs, NULL, views, count);
	else if (load->cycle->frames)
		write_replayed(load, position, macs, *stamp, views, count);
	else
		write_generated(load, position, macs, stamp, views, count);
}
