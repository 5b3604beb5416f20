/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/trie_walk.h"

#include "table/lanes.h"

/* With fewer than this share of the keys at a table, a pass over all lanes is the slower way. */
#define DENSE_SHARE 3

/* How many leading bits a set of keys have in common. Fewer than a byte count as none. */
static __rte_always_inline unsigned int
shared_length(const struct trie_walk *walk, uint64_t set, bool ipv6)
{
	const unsigned int words = ipv6 ? TRIE_KEY_SIZE / 4 : 1;

	for (unsigned int word = 0; word < words; word++) {
		const uint32_t *column = (*walk->keys)[word];
		const uint32_t first = column[rte_bsf64(set)];
		lanes differences = (lanes_load(column) ^ first) & lanes_from_set(set);

		if (word == 0 && lanes_any(differences & 0xff))
			return 0;
		if (set == UINT64_MAX) {
			for (size_t i = LANES; i < TRIE_BULK_MAX; i += LANES)
				differences |= lanes_load(column + i) ^ first;
		} else {
			for (size_t i = LANES; i < walk->count; i += LANES)
				differences |=
					(lanes_load(column + i) ^ first) & lanes_from_set(set >> i);
		}
		if (lanes_any(differences))
			return 32 * word +
			       __builtin_clz(rte_be_to_cpu_32(lanes_union(differences)));
	}
	return 32 * words;
}

/* IPv6 EIDs mostly lie in one block, and the packets out of tunnels have one destination. */
static uint32_t
descend_together(const struct trie_walk *walk, uint32_t entry, uint64_t set, bool ipv6)
{
	unsigned int shared = entry & TRIE_CHILD && set != 0 ? shared_length(walk, set, ipv6) : 0;
	uint32_t key[TRIE_KEY_SIZE / 4] = {0};

	if (shared == 0)
		return entry;
	for (unsigned int word = 0; word < (ipv6 ? RTE_DIM(key) : 1); word++)
		key[word] = (*walk->keys)[word][rte_bsf64(set)];
	while (entry & TRIE_CHILD) {
		unsigned int needed = entry & TRIE_SKIP ? trie_skip_at(walk->base, entry)->len
							: 8 * (trie_table_byte(entry) + 1);

		if (needed > shared)
			break;
		entry = trie_step(walk->base, entry, (const uint8_t *)key);
	}
	return entry;
}

static __rte_always_inline lanes
key_word(const struct trie_walk *walk, size_t i, lanes entry, bool has_ipv6)
{
	const trie_keys *keys = walk->keys;
	lanes odd, upper;

	if (!has_ipv6)
		return lanes_load((*keys)[0] + i);
	odd = (lanes)((signed_lanes)(entry << 27) >> 31);
	upper = (lanes)((signed_lanes)(entry << 26) >> 31);
	return lanes_select(
		upper, lanes_select(odd, lanes_load((*keys)[3] + i), lanes_load((*keys)[2] + i)),
		lanes_select(odd, lanes_load((*keys)[1] + i), lanes_load((*keys)[0] + i)));
}

/* A key at a table gives up its entry for a slot. The others get offset 0, which reads as zero. */
static __rte_always_inline void
find_slots_of(struct trie_walk *walk, bool at_root, bool has_ipv6)
{
	FOREACH_LANES(i, walk->count) {
		lanes entry = lanes_load(walk->entries + i);
		lanes here = (entry & (TRIE_CHILD | TRIE_SKIP)) == TRIE_CHILD;
		lanes index = lanes_swap(key_word(walk, i, entry, has_ipv6)) >> (~entry << 1 & 24);
		lanes wide = (entry & TRIE_WIDE) == TRIE_WIDE;

		index &= at_root ? (wide & 0xff00) | 0xff : lanes_of(0xff);
		lanes_store(walk->slots + i, ((entry & ~1023U) + 4 * index) & here);
		lanes_store(walk->entries + i, entry & ~here);
	}
}

static __rte_always_inline void
find_slots(struct trie_walk *walk, bool at_root)
{
	if (walk->has_ipv6)
		find_slots_of(walk, at_root, true);
	else
		find_slots_of(walk, at_root, false);
	/* GCC would otherwise take the offsets out of the vectors, which is slower than a load. */
	rte_compiler_barrier();
}

static __rte_always_inline void
take_slots(struct trie_walk *walk, bool all_have_one)
{
	const uint8_t *base = walk->base;
	uint64_t children = 0, skips = 0;
	lanes any = {0}, every = ~any;

	FOREACH_LANES(i, walk->count) {
		lanes entry = lanes_gather(base, walk->slots + i);

		if (!all_have_one)
			entry |= lanes_load(walk->entries + i);
		lanes_store(walk->entries + i, entry);
		any |= entry;
		every &= entry;
	}
	walk->tables = walk->skips = 0;
	if (!lanes_any(any & TRIE_CHILD))
		return;
	if (!lanes_any((~every & TRIE_CHILD) | (any & TRIE_SKIP))) {
		walk->tables = UINT64_MAX >> (TRIE_BULK_MAX - walk->count);
		return;
	}
	FOREACH_LANES(i, walk->count) {
		lanes entry = lanes_load(walk->entries + i);

		children |= lanes_to_set(entry << 31) << i;
		skips |= lanes_to_set(entry << 30) << i;
	}
	walk->tables = children & ~skips;
	walk->skips = children & skips;
}

static __rte_always_inline const uint32_t *
skip_slot(const struct trie_walk *walk, size_t i)
{
	const trie_keys *keys = walk->keys;

	return trie_skip_slot(walk->base, walk->entries[i],
			      (*keys)[0][i] | (uint64_t)(*keys)[1][i] << 32,
			      (*keys)[2][i] | (uint64_t)(*keys)[3][i] << 32);
}

static __rte_always_inline const uint32_t *
table_slot(const struct trie_walk *walk, size_t i)
{
	const uint32_t entry = walk->entries[i], byte = trie_table_byte(entry);

	return (const uint32_t *)(walk->base + (entry & ~1023U)) +
	       ((const uint8_t *)&(*walk->keys)[byte / 4][i])[byte % 4];
}

/* No branch depends on what is loaded, so these misses overlap too. */
static __rte_always_inline void
step_each(struct trie_walk *walk)
{
	uint64_t children = 0, skips = 0;

	FOREACH_BIT(i, walk->tables) {
		uint64_t entry = walk->entries[i] = trie_load(table_slot(walk, i));

		children |= (entry & 1) << i;
		skips |= (entry >> 1 & 1) << i;
	}
	FOREACH_BIT(i, walk->skips) {
		uint64_t entry = walk->entries[i] = trie_load(skip_slot(walk, i));

		children |= (entry & 1) << i;
		skips |= (entry >> 1 & 1) << i;
	}
	walk->tables = children & ~skips;
	walk->skips = children & skips;
}

static __rte_always_inline bool
is_dense(const struct trie_walk *walk)
{
	return DENSE_SHARE * (unsigned int)__builtin_popcountll(walk->tables) >= walk->count;
}

static __rte_always_inline void
step_skips(struct trie_walk *walk)
{
	FOREACH_BIT(i, walk->skips)
		walk->entries[i] = trie_load(skip_slot(walk, i));
}

static __rte_always_inline void
fetch_next_level(struct trie_walk *walk)
{
	const uint8_t *base = walk->base;

	walk->fetching = is_dense(walk);
	if (!walk->fetching)
		return;
	find_slots(walk, false);
	FOREACH_LANES(i, walk->count)
#pragma GCC unroll 16
		for (size_t lane = 0; lane < LANES; lane++)
			rte_prefetch0(base + walk->slots[i + lane]);
}

static void
begin(struct trie_walk *walk)
{
	find_slots(walk, true);
	take_slots(walk, false);
	fetch_next_level(walk);
}

static void
begin_at_table(struct trie_walk *walk, uint32_t table)
{
	const unsigned int byte = trie_table_byte(table);
	const uint32_t *words = (*walk->keys)[byte / 4];
	const uint32_t mask = table & TRIE_WIDE ? 0xffff : 0xff;

	FOREACH_LANES(i, walk->count) {
		lanes index = lanes_swap(lanes_load(words + i)) >> 8 * (3 - byte % 4) & mask;

		lanes_store(walk->slots + i, (table & ~1023U) + 4 * index);
	}
	rte_compiler_barrier();
	take_slots(walk, true);
	fetch_next_level(walk);
}

static void
advance(struct trie_walk *walk)
{
	if (walk->fetching) {
		step_skips(walk);
		take_slots(walk, false);
	} else {
		step_each(walk);
	}
	fetch_next_level(walk);
	FOREACH_BIT(i, walk->fetching ? 0 : walk->tables)
		rte_prefetch0(table_slot(walk, i));
	FOREACH_BIT(i, walk->skips)
		rte_prefetch0(trie_skip_at(walk->base, walk->entries[i]));
}

static void
finish(struct trie_walk *walk)
{
	if (walk->fetching) {
		step_skips(walk);
		take_slots(walk, false);
	}
	while ((walk->tables | walk->skips) != 0) {
		if (is_dense(walk)) {
			find_slots(walk, false);
			step_skips(walk);
			take_slots(walk, false);
		} else {
			step_each(walk);
		}
	}
}

const struct trie_walker SIMD_OWN(trie_walker) = {descend_together, begin, begin_at_table, advance,
						  finish};
