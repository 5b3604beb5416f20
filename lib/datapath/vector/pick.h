/* SPDX-License-Identifier: BSD-3-Clause */
/* tables_pick() for a burst, one link of the chain at a time. */
#pragma once

#include "datapath/vector/burst.h"

/* choice_pick(), with the fraction in the 16 bits of the hash that lie so far up. */
static __rte_always_inline void
pick_elements(struct burst *b, const uint64_t *cells, const uint32_t *ids, unsigned int shift,
	      uint32_t element_size)
{
	FOREACH_LANES(i, b->count) {
		lanes fraction = lanes_load(b->hash + i) >> shift & 0xffff, offset, count;

		lanes_gather_pairs(&offset, &count, cells, ids + i);
		lanes_store(b->rewrite + i, offset + (count * fraction >> 16) * element_size);
	}
}

/* As all that leaves by a default route, or for one site, often does. */
static __rte_always_inline bool
pick_only_rewrite(struct burst *b)
{
	const struct tables *tables = b->tables;
	lanes differences = {0};
	uint64_t group, path;

	FOREACH_LANES(i, b->count)
		differences |= lanes_load(b->group + i) ^ b->group[0];
	if (lanes_any(differences))
		return false;
	group = choice_cell(tables->group_cells, b->group[0]);
	path = choice_cell(tables->path_cells, *(const uint32_t *)(tables->base + (uint32_t)group));
	if (group >> 32 != 1 || path >> 32 != 1)
		return false;
	column_fill(b->rewrite, path);
	return true;
}

/*
 * A verdict's cell is zero, and so are the bucket, the cell and the rewrite that it leads to.
 * Nothing fits that rewrite. Returns true if all packets have the same one.
 */
static __rte_noinline bool
pick_rewrites(struct burst *b)
{
	const struct tables *tables = b->tables;

	if (pick_only_rewrite(b))
		return true;
	pick_elements(b, tables->group_cells, b->group, 16, sizeof(uint32_t));
	FOREACH_LANES(i, b->count)
		lanes_store(b->rewrite + i, lanes_gather(tables->base, b->rewrite + i));
	pick_elements(b, tables->path_cells, b->rewrite, 0, sizeof(struct rewrite));
	return false;
}
