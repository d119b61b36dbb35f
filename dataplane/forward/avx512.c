/* The AVX-512 operations that vector_loop.h needs, for 16 frames at a time. */
#include <immintrin.h>

#include "dataplane/forward/vector.h"

#define INTRINSIC(name) _mm512_##name

enum { GROUP = 16 };

/* Compressing costs the same for each port, so with more of them it no longer pays. */
enum { MAX_PORTS_TO_COMPRESS = 8 };

typedef __m512i register_bits;
typedef int32_t lanes __attribute__((vector_size(64)));
typedef uint32_t unsigned_lanes __attribute__((vector_size(64)));

static inline __m128i load_row(const void *address, size_t offset)
{
	return _mm_loadu_si128((const void *)((const char *)address + offset));
}

static inline lanes load_rows(const void *const *addresses, size_t offset)
{
	__m512i rows = _mm512_castsi128_si512(load_row(addresses[0], offset));

	rows = _mm512_inserti32x4(rows, load_row(addresses[4], offset), 1);
	rows = _mm512_inserti32x4(rows, load_row(addresses[8], offset), 2);
	return (lanes)_mm512_inserti32x4(rows, load_row(addresses[12], offset), 3);
}

static inline __m512i load_two_descriptors(const char *first, const char *second)
{
	return _mm512_inserti64x4(_mm512_castsi256_si512(_mm256_loadu_si256(
					  (const void *)(first + DESCRIPTOR_START))),
				  _mm256_loadu_si256((const void *)(second + DESCRIPTOR_START)), 1);
}

static inline lanes load_descriptors(const void *const *buffers)
{
	/* A descriptor is 16 words: data_len is 12, nb_segs 2, data_off 0, ol_flags' top 7. */
	static const uint16_t words[4][8] = {{[4] = 12, 2, 0, 7},
					     {[4] = 28, 18, 16, 23},
					     {[4] = 44, 34, 32, 39},
					     {[4] = 60, 50, 48, 55}};

	return (lanes)_mm512_permutex2var_epi16(load_two_descriptors(buffers[0], buffers[4]),
						_mm512_loadu_si512(words),
						load_two_descriptors(buffers[8], buffers[12]));
}

static inline void store_row(void *address, size_t offset, __m128i row)
{
	_mm_storeu_si128((void *)((char *)address + offset), row);
}

static inline void store_rows(void *const *addresses, size_t offset, lanes rows)
{
	store_row(addresses[0], offset, _mm512_castsi512_si128((__m512i)rows));
	store_row(addresses[4], offset, _mm512_extracti32x4_epi32((__m512i)rows, 1));
	store_row(addresses[8], offset, _mm512_extracti32x4_epi32((__m512i)rows, 2));
	store_row(addresses[12], offset, _mm512_extracti32x4_epi32((__m512i)rows, 3));
}

/* In a register: reading four small stores back as one would stall until they had all landed. */
typedef __m512i byte_list;

static inline void note_bytes(byte_list *list, size_t first, lanes values)
{
	*list = _mm512_mask_broadcast_i32x4(*list, 0xf << first / 4,
					    _mm512_cvtepi32_epi8((__m512i)values));
}

static inline lanes with_last_field(lanes rows, lanes from)
{
	return (lanes)_mm512_mask_blend_epi32(0x8888, (__m512i)rows, (__m512i)from);
}

static inline void set_byte(byte_list *list, unsigned index, uint8_t value)
{
	*list = _mm512_mask_set1_epi8(*list, 1ULL << index, (char)value);
}

static inline unsigned negative_lanes(lanes values)
{
	return _mm512_movepi32_mask((__m512i)values);
}

#include "dataplane/forward/vector_loop.h"

/* Appends the frames whose bits are set. Each store writes all 8 places; a batch has the room. */
static inline void batch_chosen(struct batcher *batcher, size_t port,
				const __m512i frames[BURST / 8], uint64_t chosen)
{
	struct rte_mbuf **end = batcher_extend(batcher, port, __builtin_popcountll(chosen));

	for (int i = 0; i < BURST / 8; i++) {
		uint8_t these = chosen >> 8 * i;

		_mm512_storeu_si512(end, _mm512_maskz_compress_epi64(these, frames[i]));
		end += __builtin_popcount(these);
	}
}

/* Batches the frames for the active ports. Returns the bits of the others. */
static inline uint64_t batch_by_compressing(struct batcher *batcher, struct rte_mbuf *const *frames,
					    byte_list ports, uint64_t ready)
{
	const unsigned active_count = batcher->active_count;
	__m512i pointers[BURST / 8];
	uint64_t left = ready;

	for (int i = 0; i < BURST / 8; i++)
		pointers[i] = _mm512_loadu_si512(frames + 8 * i);
	for (unsigned i = 0; i < active_count; i++) {
		const uint8_t port = batcher->active[i];
		const uint64_t chosen =
			_mm512_mask_cmpeq_epi8_mask(ready, ports, _mm512_set1_epi8((char)port));

		if (chosen)
			batch_chosen(batcher, port, pointers, chosen);
		left &= ~chosen;
	}
	return left;
}

static __rte_always_inline void forward(struct batcher *batcher, const struct fib *fib,
					struct rte_mbuf *const *frames, unsigned count,
					struct rte_mbuf *const *next, const struct spread *spread)
{
	struct verdicts verdicts = {0};
	uint64_t ready = rewrite_burst(batcher, fib, frames, count, next, &verdicts, spread);

	if (batcher->active_count <= MAX_PORTS_TO_COMPRESS)
		ready = batch_by_compressing(batcher, frames, verdicts.ports, ready);
	if (ready) {
		const byte_list in_memory = verdicts.ports;

		batch_one_by_one(batcher, frames, &in_memory, ready);
	}
}

void forward_avx512(struct batcher *batcher, const struct fib *fib, struct rte_mbuf *const *frames,
		    unsigned count, struct rte_mbuf *const *next)
{
	forward(batcher, fib, frames, count, next, NULL);
}

void forward_avx512_spread(struct batcher *batcher, const struct fib *fib,
			   struct rte_mbuf *const *frames, unsigned count,
			   struct rte_mbuf *const *next)
{
	const struct spread *spread = fib_spread(fib);

	if (spread)
		forward(batcher, fib, frames, count, next, spread);
}
