/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * One 32-bit word of each of LANES packets, for the files that are compiled once for each width of
 * vector: 4 lanes for any CPU, 8 for AVX2 and 16 for AVX-512.
 *
 * C's operators work on all lanes at once. A comparison gives a mask: all ones in the lanes where
 * it holds. An array that is read as lanes is padded to a multiple of LANES. A word is
 * little-endian, so the first byte on the wire is its lowest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "table/simd.h"

#if LANES == 8 && defined(__AVX2__)
#define LANES_AVX2
#include <immintrin.h>
#elif LANES == 16 && defined(__AVX512DQ__)
#define LANES_AVX512
#include <immintrin.h>
#endif

/* A list with an item for each four lanes, which is given the number of the first. */
#if LANES == 4
#define EACH_QUAD(item) item(0)
#elif LANES == 8
#define EACH_QUAD(item) item(0), item(4)
#else
#define EACH_QUAD(item) item(0), item(4), item(8), item(12)
#endif

/* The count is never zero. */
#define FOREACH_LANES(i, count) \
	for (size_t i = 0, end_##i = (count); i == 0 || i < end_##i; i += LANES)

typedef uint32_t lanes __attribute__((vector_size(4 * LANES)));
/* For numbers below 2^31, which AVX2 compares in one instruction. */
typedef int32_t signed_lanes __attribute__((vector_size(4 * LANES)));
typedef uint32_t quad __attribute__((vector_size(16), aligned(1)));

static __rte_always_inline lanes
lanes_of(uint32_t value)
{
	return (lanes){0} + value;
}

static __rte_always_inline lanes
lanes_load(const uint32_t *at)
{
	typedef lanes unaligned __attribute__((aligned(4)));

	return *(const unaligned *)at;
}

static __rte_always_inline void
lanes_store(uint32_t *at, lanes value)
{
	typedef lanes unaligned __attribute__((aligned(4)));

	*(unaligned *)at = value;
}

static __rte_always_inline lanes
lanes_less(lanes a, lanes b)
{
	return (lanes)((signed_lanes)a < (signed_lanes)b);
}

static __rte_always_inline lanes
lanes_select(lanes mask, lanes then, lanes otherwise)
{
#ifdef LANES_AVX2
	return (lanes)_mm256_blendv_ps((__m256)otherwise, (__m256)then, (__m256)mask);
#else
	return (then & mask) | (otherwise & ~mask);
#endif
}

/* The bits that are set in any lane. */
static __rte_always_inline uint32_t
lanes_union(lanes value)
{
	quad quads[LANES / 4];

	memcpy(quads, &value, sizeof(quads));
	for (unsigned int i = 1; i < LANES / 4; i++)
		quads[0] |= quads[i];
	quads[0] |= __builtin_shufflevector(quads[0], quads[0], 2, 3, 0, 1);
	return quads[0][0] | quads[0][1];
}

static __rte_always_inline bool
lanes_any(lanes value)
{
#ifdef LANES_AVX2
	return !_mm256_testz_si256((__m256i)value, (__m256i)value);
#else
	return lanes_union(value) != 0;
#endif
}

#define QUAD_BITS(n) 1 << (n), 2 << (n), 4 << (n), 8 << (n)

/* A set of packets has a bit for each. This is the set of the lanes whose top bit is set. */
static __rte_always_inline uint64_t
lanes_to_set(lanes mask)
{
#if defined(LANES_AVX2)
	return (uint32_t)_mm256_movemask_ps((__m256)mask);
#elif defined(LANES_AVX512)
	return _mm512_movepi32_mask((__m512i)mask);
#else
	return lanes_union((lanes)((signed_lanes)mask >> 31) & (lanes){EACH_QUAD(QUAD_BITS)});
#endif
}

/* The way back, for the lowest bits of a set. */
static __rte_always_inline lanes
lanes_from_set(uint64_t set)
{
#ifdef LANES_AVX2
	return (lanes)_mm256_cvtepi8_epi32(_mm_loadu_si64(&simd_byte_masks[(uint8_t)set]));
#else
	const lanes bits = {EACH_QUAD(QUAD_BITS)};

	return (lanes)((lanes_of(set) & bits) == bits);
#endif
}

/* To or from the byte order of the wire. */
static __rte_always_inline lanes
lanes_swap(lanes value)
{
#define WORD_SWAPPED(n) 4 * (n) + 3, 4 * (n) + 2, 4 * (n) + 1, 4 * (n)
#define QUAD_SWAPPED(n) \
	WORD_SWAPPED(n), WORD_SWAPPED((n) + 1), WORD_SWAPPED((n) + 2), WORD_SWAPPED((n) + 3)
	typedef uint8_t bytes __attribute__((vector_size(sizeof(lanes))));

	return (lanes)__builtin_shufflevector((bytes)value, (bytes)value, EACH_QUAD(QUAD_SWAPPED));
}

/* Takes the quads of an array that are four apart. */
static __rte_always_inline lanes
lanes_join(const quad *quads)
{
#if LANES == 4
	return quads[0];
#elif defined(LANES_AVX2)
	return (lanes)_mm256_set_m128i((__m128i)quads[4], (__m128i)quads[0]);
#elif LANES == 8
	return __builtin_shufflevector(quads[0], quads[4], 0, 1, 2, 3, 4, 5, 6, 7);
#else
	return __builtin_shufflevector(
		__builtin_shufflevector(quads[0], quads[4], 0, 1, 2, 3, 4, 5, 6, 7),
		__builtin_shufflevector(quads[8], quads[12], 0, 1, 2, 3, 4, 5, 6, 7), 0, 1, 2, 3, 4,
		5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
#endif
}

/* Each four lanes of four vectors, with rows and columns exchanged. */
static __rte_always_inline void
lanes_exchange(lanes to[4], const lanes from[4])
{
#define LOW_WORDS(n) n, LANES + (n), (n) + 1, LANES + (n) + 1
#define HIGH_WORDS(n) LOW_WORDS((n) + 2)
#define LOW_PAIRS(n) n, (n) + 1, LANES + (n), LANES + (n) + 1
#define HIGH_PAIRS(n) LOW_PAIRS((n) + 2)
	const lanes a = __builtin_shufflevector(from[0], from[1], EACH_QUAD(LOW_WORDS));
	const lanes b = __builtin_shufflevector(from[2], from[3], EACH_QUAD(LOW_WORDS));
	const lanes c = __builtin_shufflevector(from[0], from[1], EACH_QUAD(HIGH_WORDS));
	const lanes d = __builtin_shufflevector(from[2], from[3], EACH_QUAD(HIGH_WORDS));

	to[0] = __builtin_shufflevector(a, b, EACH_QUAD(LOW_PAIRS));
	to[1] = __builtin_shufflevector(a, b, EACH_QUAD(HIGH_PAIRS));
	to[2] = __builtin_shufflevector(c, d, EACH_QUAD(LOW_PAIRS));
	to[3] = __builtin_shufflevector(c, d, EACH_QUAD(HIGH_PAIRS));
}

/* Each lane gets the four words of its row. */
static __rte_always_inline void
lanes_from_rows(lanes words[4], const quad rows[LANES])
{
	lanes_exchange(words, (lanes[]){lanes_join(rows), lanes_join(rows + 1),
					lanes_join(rows + 2), lanes_join(rows + 3)});
}

static __rte_always_inline void
lanes_to_rows(quad rows[LANES], const lanes words[4])
{
	lanes joined[4];

	lanes_exchange(joined, words);
#define TAKE_QUAD(n) \
	rows[(n) + i] = __builtin_shufflevector(joined[i], joined[i], n, (n) + 1, (n) + 2, (n) + 3)
	for (size_t i = 0; i < 4; i++)
#ifdef LANES_AVX2
		_mm256_storeu2_m128i((void *)&rows[i + 4], (void *)&rows[i], (__m256i)joined[i]);
#else
		EACH_QUAD(TAKE_QUAD);
#endif
}

/* Each number gets its lane in both of its halves. */
static __rte_always_inline void
lanes_store_twice(uint64_t numbers[LANES], lanes value)
{
#define FIRST_TWICE(n) (n) / 2, (n) / 2, (n) / 2 + 1, (n) / 2 + 1
#define SECOND_TWICE(n) FIRST_TWICE((n) + LANES)
	lanes_store((uint32_t *)numbers,
		    __builtin_shufflevector(value, value, EACH_QUAD(FIRST_TWICE)));
	lanes_store((uint32_t *)numbers + LANES,
		    __builtin_shufflevector(value, value, EACH_QUAD(SECOND_TWICE)));
}

/* Reads the four words at an offset from each lane's pointer. */
static __rte_always_inline void
lanes_transpose(lanes words[4], uint8_t *const *at, ptrdiff_t offset)
{
	quad rows[LANES];

#pragma GCC unroll 16
	for (size_t lane = 0; lane < LANES; lane++)
		/* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): the array is padded */
		rows[lane] = *(const quad *)(at[lane] + offset);
	lanes_from_rows(words, rows);
}

/*
 * Reads the aligned word at each lane's offset from a base, in one access each. What is read by way
 * of such a word depends on it, which orders the two loads on every CPU that DPDK runs on.
 */
static __rte_always_inline lanes
lanes_gather(const void *base, const uint32_t *offsets)
{
#if defined(LANES_AVX512)
	/* An index is signed, and so must not count bytes. */
	return (lanes)_mm512_i32gather_epi32((__m512i)(lanes_load(offsets) >> 2), base, 4);
#elif defined(LANES_AVX2)
	/* As fast as AVX2's gather, and much faster where microcode guards that against Downfall.
	 */
#define SPREAD(n) _mm256_broadcast_ss((const float *)((const uint8_t *)base + offsets[n]))
#define PAIR(n) _mm256_blend_ps(SPREAD(n), SPREAD((n) + 1), 0xaa)
	return (lanes)_mm256_blend_ps(_mm256_blend_ps(PAIR(0), PAIR(2), 0xcc),
				      _mm256_blend_ps(PAIR(4), PAIR(6), 0xcc), 0xf0);
#else
	lanes words = {0};

#pragma GCC unroll 16
	for (size_t lane = 0; lane < LANES; lane++)
		words[lane] =
			__atomic_load_n((const uint32_t *)((const uint8_t *)base + offsets[lane]),
					__ATOMIC_RELAXED);
	return words;
#endif
}

/* The same for the elements of an array of 64-bit numbers. */
static __rte_always_inline void
lanes_gather_pairs(lanes *low, lanes *high, const uint64_t *array, const uint32_t *indices)
{
#define EVEN_WORDS(n) n, (n) + 2, LANES + (n), LANES + (n) + 2
#define ODD_WORDS(n) EVEN_WORDS((n) + 1)
	typedef uint64_t two __attribute__((vector_size(16)));
	quad rows[LANES];
	lanes first, second;

#pragma GCC unroll 8
	for (size_t lane = 0; lane < LANES; lane += 2)
		rows[lane] = (quad)(two){array[indices[lane]], array[indices[lane + 1]]};
	first = lanes_join(rows);
	second = lanes_join(rows + 2);
	*low = __builtin_shufflevector(first, second, EACH_QUAD(EVEN_WORDS));
	*high = __builtin_shufflevector(first, second, EACH_QUAD(ODD_WORDS));
}
