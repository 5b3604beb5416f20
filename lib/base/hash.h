/* SPDX-License-Identifier: BSD-3-Clause */
/* A multiplicative hash, for keys whose collisions cost little. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Pass 0 to begin, or an earlier result to go on. */
static inline uint32_t
bytes_hash(uint32_t hash, const void *data, size_t len)
{
	const uint8_t *at = data;

	for (uint32_t word; len >= sizeof(word); len -= sizeof(word), at += sizeof(word)) {
		memcpy(&word, at, sizeof(word));
		hash = (hash ^ word) * 0x9e3779b1;
		hash ^= hash >> 15;
	}
	while (len-- > 0)
		hash = (hash ^ *at++) * 0x9e3779b1;
	return hash ^ hash >> 16;
}
