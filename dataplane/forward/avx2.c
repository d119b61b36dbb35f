#include <immintrin.h>

#include "dataplane/forward/vector.h"

#define INTRINSIC(name) _mm256_##name

enum { GROUP = 8 };

typedef __m256i register_bits;
typedef int32_t lanes __attribute__((vector_size(32)));
typedef uint32_t unsigned_lanes __attribute__((vector_size(32)));

static inline lanes load_rows(const void *const *addresses, size_t offset)
{
	return (lanes)_mm256_loadu2_m128i((const void *)((const char *)addresses[4] + offset),
					  (const void *)((const char *)addresses[0] + offset));
}

static inline lanes load_descriptors(const void *const *buffers)
{
	const __m256i from_first_half =
		_mm256_shuffle_epi8((__m256i)load_rows(buffers, DESCRIPTOR_START),
				    _mm256_set1_epi64x(0x0f0e010005040000));

	return (lanes)_mm256_blend_epi16((__m256i)load_rows(buffers, DESCRIPTOR_START + 16),
					 from_first_half, 0xe0);
}

static inline void store_rows(void *const *addresses, size_t offset, lanes rows)
{
	_mm256_storeu2_m128i((void *)((char *)addresses[4] + offset),
			     (void *)((char *)addresses[0] + offset), (__m256i)rows);
}

typedef uint8_t byte_list[BURST];

static inline void note_bytes(byte_list *list, size_t first, lanes values)
{
	__m256i packed = _mm256_shuffle_epi8((__m256i)values, _mm256_set1_epi32(0x0c080400));

	_mm_storeu_si64(*list + first, _mm_unpacklo_epi32(_mm256_castsi256_si128(packed),
							  _mm256_extracti128_si256(packed, 1)));
}

static inline lanes with_last_field(lanes rows, lanes from)
{
	return (lanes)_mm256_blend_epi32((__m256i)rows, (__m256i)from, 0x88);
}

static inline void set_byte(byte_list *list, unsigned index, uint8_t value)
{
	(*list)[index] = value;
}

static inline unsigned negative_lanes(lanes values)
{
	return _mm256_movemask_ps((__m256)values);
}

static inline uint64_t matching_bytes(const byte_list *list, uint8_t value)
{
	const __m256i *halves = (const void *)*list, wanted = _mm256_set1_epi8((char)value);
	const uint32_t low =
		_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves), wanted));
	const uint32_t high =
		_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves + 1), wanted));

	return (uint64_t)high << 32 | low;
}

#include "dataplane/forward/vector_loop.h"

/* The frames of a burst often share their port, and can then be batched without a look at each. */
static inline bool batch_whole(struct batcher *batcher, struct rte_mbuf *const *frames,
			       unsigned count, const byte_list *ports, uint64_t ready)
{
	const uint8_t port = (*ports)[0];

	if (__builtin_popcountll(matching_bytes(ports, port) & ready) != (int)count ||
	    !batcher->ends[port])
		return false;
	__m256i *end = (void *)batcher_extend(batcher, port, count);

#pragma GCC unroll 16
	for (size_t i = 0; i < BURST / 4; i++)
		_mm256_storeu_si256(end + i, _mm256_loadu_si256((const __m256i *)frames + i));
	return true;
}

static __rte_always_inline void forward(struct batcher *batcher, const struct fib *fib,
					struct rte_mbuf *const *frames, unsigned count,
					struct rte_mbuf *const *next, const struct spread *spread)
{
	struct verdicts verdicts;

	memset(verdicts.ports, 0, sizeof(verdicts.ports)); /* Zeroing all of it would be slower. */
	const uint64_t ready = rewrite_burst(batcher, fib, frames, count, next, &verdicts, spread);

	if (!batch_whole(batcher, frames, count, &verdicts.ports, ready))
		batch_one_by_one(batcher, frames, &verdicts.ports, ready);
}

void forward_avx2(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *const *frames,
		  unsigned count, struct rte_mbuf *const *next)
{
	forward(batcher, fib, frames, count, next, NULL);
}

void forward_avx2_spread(struct batcher *batcher, const struct fib *fib,
			 struct rte_mbuf *const *frames, unsigned count,
			 struct rte_mbuf *const *next)
{
	const struct spread *spread = fib_spread(fib);

	if (spread)
		forward(batcher, fib, frames, count, next, spread);
}
