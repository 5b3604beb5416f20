/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Numbered arrays from which a worker picks one element by flow hash.
 *
 * The number stays while the array behind it is replaced in one store. So a change to a locator
 * set touches no prefix, and a change to a tunnel touches no locator set.
 */
#pragma once

#include "table/arena.h"

struct choice_pool {
	uint64_t *cells; /* count << 32 | arena offset */
	struct arena *arena;
	uint32_t element_size;
	uint32_t size;
	uint32_t fresh; /* the lowest number never used */
	uint32_t free_list;
	uint32_t used;
};

/* Numbers run from first, which is above 0, to size - 1. */
int choice_pool_init(struct choice_pool *pool, struct arena *arena, size_t element_size,
		     uint32_t first, uint32_t size);
void choice_pool_fini(struct choice_pool *pool);

/* Replaces the array numbered *id, or if that is 0 makes a new one. Failure changes nothing. */
int choice_set(struct choice_pool *pool, uint32_t *id, const void *elements, unsigned int count);
void choice_free(struct choice_pool *pool, uint32_t id);

static __rte_always_inline uint64_t
choice_cell(const uint64_t *cells, uint32_t id)
{
	return __atomic_load_n(&cells[id], __ATOMIC_ACQUIRE);
}

/* The arena offset of the element that lies at a fraction, out of 2^16, along an array. */
static __rte_always_inline uint32_t
choice_pick(const uint64_t *cells, uint32_t id, uint16_t fraction, size_t element_size)
{
	uint64_t cell = choice_cell(cells, id);

	return (uint32_t)cell + (uint32_t)((cell >> 32) * fraction >> 16) * element_size;
}
