/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The learned mappings as a file. All numbers are big-endian.
 *
 * header:  "pxtr map-cache\n", a 32-bit version, and the 64-bit Unix time in milliseconds
 * entries: the milliseconds left (64 bits), who replied (a family byte and 16 more), and the
 *          mapping as a Map-Reply's record
 * trailer: the CRC-32C of all that comes before
 */
#pragma once

#include "base/error.h"
#include "control/control.h"

#define MAP_CACHE_FILE_SLICE_MAX (64UL << 10)

/* A walk over the Map-Cache that can stop and go on. Start with all zeros. */
struct map_cache_file {
	struct prefix next;
	bool complete;
	uint32_t crc;
	size_t len;
	uint8_t slice[MAP_CACHE_FILE_SLICE_MAX];
};

/* Puts the file's next bytes into slice. It does no I/O, so it suits the control lcore. */
void map_cache_file_next(struct map_cache_file *writing, const struct control *c, uint64_t unix_ms);
/* Checks a whole file, and installs the mappings that have time left. Returns how many, or -1. */
long map_cache_file_restore(struct control *c, const uint8_t *data, size_t len, uint64_t unix_ms,
			    struct error *error);
