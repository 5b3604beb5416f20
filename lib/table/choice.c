/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/choice.h"

#include <string.h>
#include <sys/mman.h>

int
choice_pool_init(struct choice_pool *pool, struct arena *arena, size_t element_size, uint32_t first,
		 uint32_t size)
{
	/* Pages are only taken when the numbers reach them. */
	void *cells = mmap(NULL, size * sizeof(uint64_t), PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (cells == MAP_FAILED)
		return -1;
	*pool = (struct choice_pool){
		.cells = cells,
		.arena = arena,
		.element_size = element_size,
		.size = size,
		.fresh = first,
	};
	return 0;
}

void
choice_pool_fini(struct choice_pool *pool)
{
	reclaim_flush(pool->arena->reclaim);
	munmap(pool->cells, pool->size * sizeof(uint64_t));
}

static uint32_t
take_number(struct choice_pool *pool)
{
	uint32_t id = pool->free_list;

	if (id != 0)
		pool->free_list = pool->cells[id];
	else if (pool->fresh < pool->size)
		id = pool->fresh++;
	return id;
}

static void
release_number(void *owner, uint64_t id)
{
	struct choice_pool *pool = owner;

	pool->cells[id] = pool->free_list;
	pool->free_list = id;
	pool->used--;
}

static void
free_array(struct choice_pool *pool, uint64_t cell)
{
	arena_free(pool->arena, cell, (cell >> 32) * pool->element_size);
}

int
choice_set(struct choice_pool *pool, uint32_t *id, const void *elements, unsigned int count)
{
	size_t size = (size_t)count * pool->element_size;
	uint64_t old = *id != 0 ? pool->cells[*id] : 0;
	uint64_t cell;
	uint32_t offset;

	if (old >> 32 == count && memcmp(arena_at(pool->arena, old), elements, size) == 0)
		return 0;
	offset = (old != 0 ? arena_alloc_replacement : arena_alloc)(pool->arena, size);
	if (offset == 0)
		return -1;
	memcpy(arena_at(pool->arena, offset), elements, size);
	cell = (uint64_t)count << 32 | offset;

	if (*id == 0) {
		*id = take_number(pool);
		if (*id == 0) {
			free_array(pool, cell);
			return -1;
		}
		pool->used++;
	}
	__atomic_store_n(&pool->cells[*id], cell, __ATOMIC_RELEASE);
	if (old != 0)
		free_array(pool, old);
	return 0;
}

void
choice_free(struct choice_pool *pool, uint32_t id)
{
	if (id == 0)
		return;
	free_array(pool, pool->cells[id]);
	reclaim_defer(pool->arena->reclaim, release_number, pool, id);
}
