/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/arena.h"

#include <string.h>
#include <sys/mman.h>

#define BLOCK_MIN 16
#define SLAB 4096
#define COMMIT_STEP (UINT64_C(2) << 20)
/* A reader that outlives a block follows this into uncommitted space, and faults at once. */
#define POISON 0xff

int
arena_init(struct arena *arena, struct reclaim *reclaim)
{
	uint8_t *start = mmap(NULL, ARENA_SIZE_MAX + COMMIT_STEP, PROT_NONE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	size_t lead;

	if (start == MAP_FAILED)
		return -1;
	*arena = (struct arena){
		.base = RTE_PTR_ALIGN_CEIL(start, COMMIT_STEP),
		.reclaim = reclaim,
		.limit = ARENA_SIZE_MAX,
		.carved = SLAB, /* offset 0 means none, and reads as zeros */
	};
	lead = arena->base - start;
	if (lead > 0)
		munmap(start, lead);
	munmap(arena->base + ARENA_SIZE_MAX, COMMIT_STEP - lead);
	/* Only a hint: small pages work too. */
	madvise(arena->base, ARENA_SIZE_MAX, MADV_HUGEPAGE);
	return 0;
}

void
arena_fini(struct arena *arena)
{
	reclaim_flush(arena->reclaim);
	munmap(arena->base, ARENA_SIZE_MAX);
}

static unsigned int
size_class(size_t size)
{
	return rte_log2_u32(RTE_MAX(size, (size_t)BLOCK_MIN));
}

static void
push_block(struct arena *arena, unsigned int order, uint32_t offset)
{
	*(uint32_t *)arena_at(arena, offset) = arena->free_lists[order].first;
	arena->free_lists[order].first = offset;
	arena->free_lists[order].count++;
}

static bool
refill(struct arena *arena, unsigned int order, bool from_reserve)
{
	uint64_t block = UINT64_C(1) << order;
	uint64_t end = arena->carved + RTE_MAX(block, (uint64_t)SLAB);
	bool in_reserve = end > arena->limit - arena->limit / ARENA_RESERVE;

	if (end > arena->limit || (in_reserve && !from_reserve))
		return false;
	if (end > arena->committed) {
		uint64_t step = RTE_ALIGN_CEIL(end, COMMIT_STEP) - arena->committed;

		if (mprotect(arena->base + arena->committed, step, PROT_READ | PROT_WRITE) != 0)
			return false;
		arena->committed += step;
	}
	for (uint64_t at = end; at > arena->carved; at -= block)
		push_block(arena, order, at - block);
	if (in_reserve)
		arena->free_lists[order].reserved += (end - arena->carved) / block;
	arena->carved = end;
	return true;
}

static uint32_t
take_block(struct arena *arena, unsigned int order, bool from_reserve)
{
	uint32_t kept = from_reserve ? 0 : arena->free_lists[order].reserved, offset;

	while (arena->free_lists[order].count <= kept && refill(arena, order, from_reserve))
		continue;
	if (arena->free_lists[order].count <= kept)
		reclaim_flush(arena->reclaim);
	if (arena->free_lists[order].count <= kept)
		return 0;
	offset = arena->free_lists[order].first;
	arena->free_lists[order].first = *(uint32_t *)arena_at(arena, offset);
	arena->free_lists[order].count--;
	arena->used += UINT64_C(1) << order;
	return offset;
}

uint32_t
arena_alloc(struct arena *arena, size_t size)
{
	return take_block(arena, size_class(size), false);
}

uint32_t
arena_alloc_replacement(struct arena *arena, size_t size)
{
	return take_block(arena, size_class(size), true);
}

static void
release_block(void *owner, uint64_t block)
{
	struct arena *arena = owner;
	unsigned int order = block >> 32;

	memset(arena_at(arena, block), POISON, UINT64_C(1) << order);
	push_block(arena, order, block);
	arena->used -= UINT64_C(1) << order;
}

void
arena_free(struct arena *arena, uint32_t offset, size_t size)
{
	reclaim_defer(arena->reclaim, release_block, arena,
		      (uint64_t)size_class(size) << 32 | offset);
}
