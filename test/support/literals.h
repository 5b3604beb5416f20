/* SPDX-License-Identifier: BSD-3-Clause */
/* Addresses from text, and seeded random numbers. */
#pragma once

#include <stdlib.h>

#include "wire/addr.h"

static inline struct addr
ADDR(const char *text) {
	struct addr addr;

	if (!addr_parse(&addr, text))
		abort();
	return addr;
}

/* An address alone is a host prefix. */
static inline struct prefix
PREFIX_IN(uint32_t iid, const char *text) {
	struct prefix prefix;

	if (!prefix_parse(&prefix, text)) {
		struct addr addr = ADDR(text);

		prefix = prefix_host(0, &addr);
	}
	prefix.iid = iid;
	return prefix;
}

static inline struct prefix
PREFIX(const char *text) {
	return PREFIX_IN(0, text);
}

/* SplitMix64 */
static inline uint64_t
random_next(uint64_t *state)
{
	uint64_t z = *state += UINT64_C(0x9e3779b97f4a7c15);

	z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
	return z ^ z >> 31;
}

static inline uint32_t
random_below(uint64_t *state, uint32_t limit)
{
	return (random_next(state) >> 32) * limit >> 32;
}

/* Most bits are zero, so that prefixes nest and share paths far more than uniform ones would. */
static inline struct prefix
random_prefix(uint64_t *state, enum family family)
{
	struct prefix prefix = {.addr.family = family};
	unsigned int bits = addr_bits(&prefix.addr);

	for (unsigned int n = random_below(state, 5); n > 0; n--) {
		unsigned int bit = random_below(state, bits);

		prefix.addr.bytes[bit / 8] |= 0x80 >> bit % 8;
	}
	return prefix_truncate(&prefix, random_below(state, bits + 1));
}
