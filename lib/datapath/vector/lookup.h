/* SPDX-License-Identifier: BSD-3-Clause */
/* Looks up an address of each packet of a set, in a trie of the packet's own instance. */
#pragma once

#include "datapath/vector/burst.h"

#define WALKER SIMD_OWN(trie_walker)

struct lookup {
	struct trie_walk walk;
	bool walking;
};

static __rte_always_inline void
lookup_init(struct lookup *lookup, const struct burst *b, const trie_keys *keys, bool has_ipv6)
{
	lookup->walk.base = b->tables->base;
	lookup->walk.keys = keys;
	lookup->walk.count = b->count;
	lookup->walk.has_ipv6 = has_ipv6;
}

static __rte_always_inline void
begin_together(struct lookup *lookup, const struct burst *b, enum trie_kind kind, uint64_t set)
{
	const struct trie *tries = burst_instance(b, 0)->tries[kind];
	const uint64_t families[] = {set & ~b->ipv6, set & b->ipv6};
	uint32_t starts[2] = {LEAF_NONE, LEAF_NONE};

	for (unsigned int ipv6 = 0; ipv6 < 2; ipv6++)
		if (families[ipv6] != 0)
			starts[ipv6] = WALKER.descend_together(
				&lookup->walk, trie_load(&tries[ipv6].root), families[ipv6], ipv6);
	lookup->walking = (starts[0] | starts[1]) & TRIE_CHILD;
	if (families[0] != b->all && families[1] != b->all) {
		FOREACH_LANES(i, b->count)
			lanes_store(lookup->walk.entries + i,
				    lanes_select(lanes_load(b->is_ipv6 + i), lanes_of(starts[1]),
						 lanes_of(starts[0])) &
					    lanes_from_set(set >> i));
	} else if (trie_is_table(starts[0] | starts[1])) {
		WALKER.begin_at_table(&lookup->walk, starts[0] | starts[1]);
		return;
	} else {
		column_fill(lookup->walk.entries, starts[0] | starts[1]);
	}
	if (lookup->walking)
		WALKER.begin(&lookup->walk);
}

static __rte_always_inline void
begin_apart(struct lookup *lookup, const struct burst *b, enum trie_kind kind, uint64_t set)
{
	const uint32_t *roots = &b->tables->instances->tries[kind][0].root;
	uint32_t *entries = lookup->walk.entries;
	lanes any = {0};

	FOREACH_LANES(i, b->count)
		lanes_store(entries + i,
			    (lanes_load(b->instance + i) +
			     (lanes_load(b->is_ipv6 + i) & (uint32_t)sizeof(struct trie))) &
				    lanes_from_set(set >> i));
	FOREACH_LANES(i, b->count) {
		lanes root = lanes_gather(roots, entries + i);

		lanes_store(entries + i, root);
		any |= root;
	}
	lookup->walking = lanes_any(any & TRIE_CHILD);
	if (lookup->walking)
		WALKER.begin(&lookup->walk);
}

/* The packets outside the set get LEAF_NONE. */
static __rte_noinline void
lookup_begin(struct lookup *lookup, const struct burst *b, enum trie_kind kind,
	     const trie_keys *keys, uint64_t set)
{
	lookup_init(lookup, b, keys, set & b->ipv6);
	if (b->one_instance)
		begin_together(lookup, b, kind, set);
	else
		begin_apart(lookup, b, kind, set);
}

/* Returns the leaves. */
static __rte_always_inline const uint32_t *
lookup_finish(struct lookup *lookup)
{
	if (lookup->walking)
		WALKER.finish(&lookup->walk);
	return lookup->walk.entries;
}

/* The packets whose leaves have a value in the bits of a mask. */
static __rte_always_inline uint64_t
leaves_with(const struct burst *b, const uint32_t *leaves, uint32_t mask, uint32_t value)
{
	uint64_t set = 0;

	FOREACH_LANES(i, b->count)
		set |= lanes_to_set((lanes_load(leaves + i) & mask) == value) << i;
	return set;
}

static __rte_always_inline uint64_t
leaves_of_verdict(const struct burst *b, const uint32_t *leaves, uint32_t verdict)
{
	return leaves_with(b, leaves, TRIE_VALUE_MAX << LEAF_VALUE_SHIFT,
			   verdict << LEAF_VALUE_SHIFT);
}

/* Those of a set whose address lies in a scope. */
static __rte_noinline uint64_t
lookup_scope(const struct burst *b, const trie_keys *keys, enum scope scope, uint64_t set)
{
	const uint32_t bit = scope << LEAF_VALUE_SHIFT;
	struct lookup lookup;

	if (set == 0)
		return 0;
	lookup_begin(&lookup, b, TRIE_SCOPE, keys, set);
	return leaves_with(b, lookup_finish(&lookup), bit, bit);
}
