/* SPDX-License-Identifier: BSD-3-Clause */
/* FNV-1a, for keys whose collisions cost little. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Pass 0 to begin, or an earlier result to go on. */
static inline uint32_t
bytes_hash(uint32_t hash, const void *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		hash = (hash ^ ((const uint8_t *)data)[i]) * 0x01000193;
	return hash ^ hash >> 16;
}
