/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * One 32-bit word of each of eight packets, for files that are compiled for AVX2.
 *
 * C's operators work on all lanes at once. A comparison gives a mask: all ones in the lanes where
 * it holds. An array that is read as lanes is padded to a multiple of LANES.
 */
#pragma once

#include <immintrin.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <rte_common.h>

#define LANES 8

typedef uint32_t lanes __attribute__((vector_size(4 * LANES)));
/* For numbers below 2^31, which AVX2 compares in one instruction. */
typedef int32_t signed_lanes __attribute__((vector_size(4 * LANES)));

static __rte_always_inline lanes
lanes_of(uint32_t value)
{
	return (lanes){0} + value;
}

static __rte_always_inline lanes
lanes_load(const void *at)
{
	return (lanes)_mm256_loadu_si256(at);
}

static __rte_always_inline void
lanes_store(void *at, lanes value)
{
	_mm256_storeu_si256(at, (__m256i)value);
}

static __rte_always_inline bool
lanes_any(lanes value)
{
	return !_mm256_testz_si256((__m256i)value, (__m256i)value);
}

/* The top bit of each lane, the first lane's lowest. */
static __rte_always_inline unsigned int
lanes_signs(lanes value)
{
	return _mm256_movemask_ps((__m256)value);
}

static __rte_always_inline lanes
lanes_less(lanes a, lanes b)
{
	return (lanes)((signed_lanes)a < (signed_lanes)b);
}

static __rte_always_inline lanes
lanes_select(lanes mask, lanes then, lanes otherwise)
{
	return (lanes)_mm256_blendv_epi8((__m256i)otherwise, (__m256i)then, (__m256i)mask);
}

/* Each byte of a lane is the byte of the old lane that is named for it, or zero for -1. */
static __rte_always_inline lanes
lanes_bytes(lanes value, int first, int second, int third, int fourth)
{
	const lanes starts = (lanes){0, 4, 8, 12, 0, 4, 8, 12} * 0x01010101;
	uint32_t order = (first & 0x83) | (second & 0x83) << 8 | (third & 0x83) << 16 |
			 (fourth & 0x83U) << 24;

	return (lanes)_mm256_shuffle_epi8((__m256i)value, (__m256i)(starts + order));
}

/* The four words of each half of four vectors, with rows and columns exchanged. */
static __rte_always_inline void
lanes_exchange(lanes to[4], const lanes from[4])
{
	__m256i pairs[4];

	for (unsigned int i = 0; i < 4; i += 2) {
		pairs[i] = _mm256_unpacklo_epi32((__m256i)from[i], (__m256i)from[i + 1]);
		pairs[i + 1] = _mm256_unpackhi_epi32((__m256i)from[i], (__m256i)from[i + 1]);
	}
	for (size_t i = 0; i < 2; i++) {
		to[2 * i] = (lanes)_mm256_unpacklo_epi64(pairs[i], pairs[i + 2]);
		to[2 * i + 1] = (lanes)_mm256_unpackhi_epi64(pairs[i], pairs[i + 2]);
	}
}

/* Reads the four words at an offset from each of eight pointers. */
static __rte_always_inline void
lanes_transpose(lanes words[4], uint8_t *const *at, ptrdiff_t offset)
{
	lanes rows[4];

	for (unsigned int i = 0; i < 4; i++)
		rows[i] = (lanes)_mm256_loadu2_m128i((const void *)(at[i + 4] + offset),
						     (const void *)(at[i] + offset));
	lanes_exchange(words, rows);
}

/* The way back: each of eight rows gets its lane of the four words. */
static __rte_always_inline void
lanes_store_rows(__m128i rows[LANES], const lanes words[4])
{
	lanes both[4];

	lanes_exchange(both, words);
	for (unsigned int i = 0; i < 4; i++)
		_mm256_storeu2_m128i(&rows[i + 4], &rows[i], (__m256i)both[i]);
}

/* Each of eight numbers gets its lane of both words. */
static __rte_always_inline void
lanes_store_pairs(uint64_t pairs[LANES], lanes low, lanes high)
{
	_mm256_storeu2_m128i((void *)(pairs + 4), (void *)pairs,
			     _mm256_unpacklo_epi32((__m256i)low, (__m256i)high));
	_mm256_storeu2_m128i((void *)(pairs + 6), (void *)(pairs + 2),
			     _mm256_unpackhi_epi32((__m256i)low, (__m256i)high));
}
