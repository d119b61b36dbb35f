/*
 * The fast path takes well-formed DATA that needs only new MAC addresses. Whatever fails one of its
 * tests goes to the slow path, which handles every frame and names every drop.
 */
#include "dataplane/forward/forward.h"

#include "dataplane/forward/vector.h"

const char *const vector_names[] = {"auto", "none", "avx2", "avx512", NULL};

/* The header is read before the length is known to cover it: the buffer is there in any case. */
static __rte_always_inline void forward_each(struct batcher *batcher, const struct fib *fib,
					     struct rte_mbuf *const *frames, unsigned count,
					     unsigned hop_limit, const struct spread *spread)
{
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *frame = frames[i];
		uint8_t *bytes = frame_bytes(frame);
		unsigned length = frame->data_len, size = get16(bytes + FRAME_SIZE_FIELD);
		const struct adjacency *adjacency =
			fib_lookup_packet(fib, spread, bytes + ETHERNET_HEADER_SIZE,
					  get16(bytes + FRAME_DESTINATION));

		if (unlikely(get32(bytes + ETHERTYPE_OFFSET) >> 8 !=
				     (GSR_ETHERTYPE << 8 | PACKET_DATA) ||
			     frame->nb_segs > 1 || length < MIN_FRAME_SIZE ||
			     length > adjacency->max_frame || size < HEADER_SIZE ||
			     ETHERNET_HEADER_SIZE + size > length ||
			     hop_limit_is_reached(bytes + ETHERNET_HEADER_SIZE, hop_limit))) {
			const int port = forward_slowly(batcher, fib, frame, hop_limit);

			if (port != NO_PORT)
				batcher_add(batcher, port, frame);
			continue;
		}
		batcher_add(batcher, adjacency->port, frame);
		memcpy(bytes, &adjacency->macs, sizeof(adjacency->macs));
		if (hop_limit)
			bytes[FRAME_HOPS]++;
	}
}

static __rte_noinline void forward_singly(struct batcher *batcher, const struct fib *fib,
					  struct rte_mbuf *const *frames, unsigned count,
					  unsigned hop_limit)
{
	const struct spread *spread = fib_spread(fib);

	/*
	 * The compiler makes a copy of the loop for each, so a feature that is off costs nothing.
	 */
	if (spread && hop_limit)
		forward_each(batcher, fib, frames, count, hop_limit, spread);
	else if (spread)
		forward_each(batcher, fib, frames, count, 0, spread);
	else if (hop_limit)
		forward_each(batcher, fib, frames, count, hop_limit, NULL);
	else
		forward_each(batcher, fib, frames, count, 0, NULL);
}

static void free_dropped(struct batcher *batcher, const struct fib *fib)
{
	if (batcher->dropped.count == 0)
		return;
	if (batcher->icmp)
		icmp_answer_drops(batcher->icmp, fib, &batcher->dropped);
	frames_free(batcher->dropped.frames, batcher->dropped.count);
	batcher->dropped.count = 0;
}

void forward_burst(struct batcher *batcher, const struct fib *fib, const struct burst *burst,
		   const struct burst *next)
{
	const unsigned grouped =
		batcher->vector == VECTOR_NONE ? 0 : RTE_ALIGN_FLOOR(burst->count, WIDEST_GROUP);

	/* The vector paths fetch one frame of the next burst for each frame of their own. */
	if (next && next->count > grouped)
		frames_prefetch(next->frames + grouped, next->count - grouped);
	if (grouped > 0 && unlikely(fib->flow_salt))
		(batcher->vector == VECTOR_AVX512 ? forward_avx512_spread : forward_avx2_spread)(
			batcher, fib, burst->frames, grouped, next ? next->frames : NULL);
	else if (grouped > 0)
		(batcher->vector == VECTOR_AVX512 ? forward_avx512 : forward_avx2)(
			batcher, fib, burst->frames, grouped, next ? next->frames : NULL);
	if (grouped < burst->count)
		forward_singly(batcher, fib, burst->frames + grouped, burst->count - grouped,
			       fib->hop_limit);
	free_dropped(batcher, fib);
}

void forward_own(struct batcher *batcher, const struct fib *fib, const struct burst *burst)
{
	forward_singly(batcher, fib, burst->frames, burst->count, 0);
	free_dropped(batcher, fib);
}

bool forward_choose_vector(enum vector_choice *choice, struct error *error)
{
	/* Every CPU with AVX2 and BMI2 also has BMI and MOVBE. */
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
