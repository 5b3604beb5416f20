/* SPDX-License-Identifier: BSD-3-Clause */
/* The widths of vector that code is compiled for, and the choice among them. */
#pragma once

#include <stdint.h>

#include <rte_common.h>

#define SIMD_NAME_(name, lanes) name##_x##lanes
#define SIMD_NAME(name, lanes) SIMD_NAME_(name, lanes)
/* In a file that is compiled once for each width, the name that an external symbol gets. */
#ifndef SIMD_OWN
#define SIMD_OWN(name) SIMD_NAME(name, LANES)
#endif

/* The last is for tests: 16 lanes with the instructions that any CPU has. */
#define SIMD_DECLARE(type, name) extern type name##_x4, name##_x8, name##_x16, name##_portable

/* The address of the symbol for a number of lanes, or NULL for 0. */
#ifdef RTE_ARCH_X86_64
#define SIMD_CHOOSE(name, lanes) \
	((lanes) == 16 ? &name##_x16 : (lanes) == 8 ? &name##_x8 : (lanes) == 4 ? &name##_x4 : NULL)
#else
#define SIMD_CHOOSE(name, lanes) ((lanes) == 4 ? &name##_x4 : NULL)
#endif

/* Takes the members of a set of bits out of a copy, the lowest first. */
#define FOREACH_BIT(i, set)                                                                     \
	for (uint64_t left_##i = (set), i; left_##i != 0 && (i = __builtin_ctzll(left_##i), 1); \
	     left_##i &= left_##i - 1)

/* For each set of eight, a byte of all ones for each member. */
extern uint64_t simd_byte_masks[256];

/* The most 32-bit lanes that the CPU has within so many bits: 16, 8, 4, or 0 for scalar code. */
unsigned int simd_lanes(unsigned int bits);
