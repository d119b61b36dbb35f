/*
 * The fast path takes well-formed DATA that needs only new MAC addresses. Whatever fails one of its
 * tests goes to the careful path, which handles every frame and names every drop.
 */
#include "dataplane/forward/forward.h"

#include "common/fragment.h"
#include "dataplane/forward/vector.h"

const char *const vector_names[] = {"auto", "none", "avx2", "avx512", NULL};

static enum drop_reason route(struct sorter *sorter, const struct fib *fib, struct rte_mbuf *frame,
			      const struct header *header, unsigned hop_limit)
{
	const struct adjacency *adjacency = fib_lookup(fib, header->destination);
	enum drop_reason reason = fib_check(fib, header->destination, header->size);
	size_t used = ETHERNET_HEADER_SIZE + header->size;
	uint8_t *bytes = frame_bytes(frame);

	if (reason != NOT_DROPPED)
		return reason;
	if (fib->adjacency_of[header->destination] == ADJACENCY_LOCAL) {
		batch_add(&sorter->for_us, frame);
		return NOT_DROPPED;
	}
	if (hop_limit && bytes[FRAME_HOPS] + 1U >= hop_limit)
		return DROP_hop_limit;
	bytes[FRAME_HOPS] += hop_limit != 0;
	/* A short frame gains padding, and one that is too long only by its padding loses it. */
	frame_set_length(frame, frame_size_for(header->size));
	memset(bytes + used, 0, frame->data_len - used);
	memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
	batch_add(&sorter->by_port[adjacency->port], frame);
	return NOT_DROPPED;
}

static enum drop_reason examine(struct sorter *sorter, const struct fib *fib,
				struct rte_mbuf *frame, unsigned hop_limit)
{
	const uint8_t *payload = frame_bytes(frame) + ETHERNET_HEADER_SIZE;
	const uint16_t ethertype = get16(frame_bytes(frame) + ETHERTYPE_OFFSET);
	struct fragment fragment;
	struct header header;

	if (frame->data_len < ETHERNET_HEADER_SIZE)
		return DROP_runt;
	if (ethertype != GSR_ETHERTYPE && ethertype != FRAGMENT_ETHERTYPE)
		return DROP_not_gsr;
	if (frame->nb_segs > 1)
		return DROP_too_big;
	size_t available = frame->data_len - ETHERNET_HEADER_SIZE;
	enum drop_reason reason = ethertype == GSR_ETHERTYPE
					  ? header_read(payload, available, &header)
					  : fragment_read(payload, available, &fragment);

	if (reason != NOT_DROPPED)
		return reason;
	if (ethertype == GSR_ETHERTYPE && header.type == PACKET_DATA)
		return route(sorter, fib, frame, &header, hop_limit);
	batch_add(&sorter->to_control, frame);
	return NOT_DROPPED;
}

static __rte_noinline __rte_cold void forward_carefully(struct sorter *sorter,
							const struct fib *fib,
							struct rte_mbuf *frame, unsigned hop_limit)
{
	enum drop_reason reason = examine(sorter, fib, frame, hop_limit);

	if (reason != NOT_DROPPED)
		drop_frames(sorter->counters, reason, &frame, 1);
}

/* The header is read before the length is known to cover it: the buffer is there in any case. */
static __rte_always_inline void forward_each(struct sorter *sorter, const struct fib *fib,
					     struct rte_mbuf **frames, unsigned count,
					     unsigned hop_limit)
{
	struct batch *by_port = sorter->by_port;

	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *frame = frames[i];
		uint8_t *bytes = frame_bytes(frame);
		unsigned length = frame->data_len, size = get16(bytes + FRAME_SIZE_FIELD);
		const struct adjacency *adjacency =
			fib_lookup(fib, get16(bytes + FRAME_DESTINATION));

		if (unlikely(get32(bytes + ETHERTYPE_OFFSET) >> 8 !=
				     (GSR_ETHERTYPE << 8 | PACKET_DATA) ||
			     length < MIN_FRAME_SIZE || length > adjacency->max_frame ||
			     size < HEADER_SIZE || ETHERNET_HEADER_SIZE + size > length ||
			     (hop_limit && bytes[FRAME_HOPS] + 1U >= hop_limit))) {
			forward_carefully(sorter, fib, frame, hop_limit);
			continue;
		}
		batch_add(&by_port[adjacency->port], frame);
		memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
		if (hop_limit)
			bytes[FRAME_HOPS]++;
	}
}

static void forward_singly(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
			   unsigned count)
{
	/* The compiler makes a copy of the loop for each, so no hop limit costs nothing. */
	if (fib->hop_limit)
		forward_each(sorter, fib, frames, count, fib->hop_limit);
	else
		forward_each(sorter, fib, frames, count, 0);
}

void forward_burst(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		   unsigned count)
{
	while (sorter->vector != VECTOR_NONE && count >= WIDEST_GROUP) {
		unsigned offered = SMALLER(count, MAX_RUN);
		unsigned done = sorter->vector == VECTOR_AVX512
					? forward_avx512(sorter, fib, frames, offered)
					: forward_avx2(sorter, fib, frames, offered);

		/* The group that stopped it goes singly, in its turn, so packets stay in order. */
		if (unlikely(done < offered)) {
			unsigned refused = SMALLER(offered - done, WIDEST_GROUP);

			forward_singly(sorter, fib, frames + done, refused);
			done += refused;
		}
		frames += done;
		count -= done;
	}
	if (count > 0)
		forward_singly(sorter, fib, frames, count);
}

void forward_own(struct sorter *sorter, const struct fib *fib, struct rte_mbuf **frames,
		 unsigned count)
{
	forward_each(sorter, fib, frames, count, 0);
}

bool forward_choose_vector(enum vector_choice *choice, struct error *error)
{
	/* Every CPU with AVX2 and BMI2 also has MOVBE. */
	bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
	bool has_avx512 = has_avx2 && __builtin_cpu_supports("avx512bw") &&
			  __builtin_cpu_supports("avx512dq");

	/* The CPUs from before VBMI2 slow their clocks for 512-bit work. */
	if (*choice == VECTOR_AUTO)
		*choice = has_avx512 && __builtin_cpu_supports("avx512vbmi2") ? VECTOR_AVX512
			  : has_avx2					      ? VECTOR_AVX2
									      : VECTOR_NONE;
	if ((*choice == VECTOR_AVX2 && !has_avx2) || (*choice == VECTOR_AVX512 && !has_avx512))
		return FAIL(error, "vector: this CPU lacks %s; use auto", vector_names[*choice]);
	return true;
}
