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
	/* In 16-bit words, 16 to a descriptor: data_len is 12, data_off 0, and the top of
	 * ol_flags 7. */
	static const uint16_t words[4][8] = {{[4] = 12, [6] = 0, 7},
					     {[4] = 28, [6] = 16, 23},
					     {[4] = 44, [6] = 32, 39},
					     {[4] = 60, [6] = 48, 55}};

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
typedef __m512i port_list;

static inline void note_ports(port_list *ports, size_t first, lanes values)
{
	*ports = _mm512_mask_broadcast_i32x4(*ports, 0xf << first / 4,
					     _mm512_cvtepi32_epi8((__m512i)values));
}

static inline lanes with_last_field(lanes rows, lanes from)
{
	return (lanes)_mm512_mask_blend_epi32(0x8888, (__m512i)rows, (__m512i)from);
}

static inline bool any_negative(lanes values)
{
	return _mm512_movepi32_mask((__m512i)values) != 0;
}

#include "dataplane/forward/vector_loop.h"

/* Appends the frames whose bits are set. Each store writes all 8 places; a batch has the room. */
static inline void batch_chosen(struct batch *batch, const __m512i frames[MAX_RUN / 8],
				uint64_t chosen)
{
	struct rte_mbuf **end = batch->frames + batch->count;

	batch->count += __builtin_popcountll(chosen);
	for (int i = 0; i < MAX_RUN / 8; i++) {
		uint8_t these = chosen >> 8 * i;

		_mm512_storeu_si512(end, _mm512_maskz_compress_epi64(these, frames[i]));
		end += __builtin_popcount(these);
	}
}

unsigned forward_avx512(struct sorter *sorter, const struct fib *fib,
			struct rte_mbuf *const *frames, unsigned count)
{
	port_list ports = {0};
	__m512i pointers[MAX_RUN / 8];
	const unsigned done = rewrite_groups(fib, frames, count, &ports),
		       port_count = sorter->port_count;

	if (port_count > MAX_PORTS_TO_COMPRESS || done == 0) {
		uint8_t list[MAX_RUN];

		_mm512_storeu_si512(list, ports);
		batch_one_by_one(sorter, frames, list, done);
		return done;
	}
	const uint64_t valid = UINT64_MAX >> (MAX_RUN - done);

	for (int i = 0; i < MAX_RUN / 8; i++)
		pointers[i] = _mm512_maskz_loadu_epi64(valid >> 8 * i, frames + 8 * i);
	for (unsigned port = 0; port < port_count; port++)
		batch_chosen(
			&sorter->by_port[port], pointers,
			_mm512_mask_cmpeq_epi8_mask(valid, ports, _mm512_set1_epi8((char)port)));
	return done;
}
