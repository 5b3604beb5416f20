/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The memory of the forwarding tables.
 *
 * It is one range of address space, committed as it is needed. A reference is then a 32-bit
 * offset, which halves the cache footprint of a trie, and the kernel can back the range with
 * transparent huge pages even when EAL runs with --no-huge. rte_malloc() offers neither.
 */
#pragma once

#include "table/reclaim.h"

#define ARENA_SIZE_MAX (UINT64_C(1) << 32)
/* A block is aligned to its size, rounded up to a power of two, up to this. */
#define ARENA_ALIGN_MAX 1024
#define ARENA_CLASSES 32
/* This fraction of the limit is kept back, so that full tables can still follow a failure. */
#define ARENA_RESERVE 32

struct arena {
	uint8_t *base;
	struct reclaim *reclaim;
	uint64_t limit;
	uint64_t committed;
	uint64_t carved;
	uint64_t used;
	struct {
		uint32_t first;
		uint32_t count;
		uint32_t reserved; /* so many came out of the reserve, and are not for growth */
	} free_lists[ARENA_CLASSES];
};

static inline void *
arena_at(const struct arena *arena, uint32_t offset)
{
	return arena->base + offset;
}

int arena_init(struct arena *arena, struct reclaim *reclaim);
void arena_fini(struct arena *arena);
/* Returns the offset of an uninitialised block, or 0 if there is no room outside the reserve. */
uint32_t arena_alloc(struct arena *arena, size_t size);
/* The same for a block that takes another's place, and so may come out of the reserve. */
uint32_t arena_alloc_replacement(struct arena *arena, size_t size);
/* The block stays readable until every worker has finished its burst. */
void arena_free(struct arena *arena, uint32_t offset, size_t size);
