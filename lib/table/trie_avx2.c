/* SPDX-License-Identifier: BSD-3-Clause */
/* Lookups, with the arithmetic of eight at once. */
#include "table/lanes.h"
#include "table/trie.h"

/* With no more keys on their way, a pass over all lanes costs more than a walk for each. */
#define STRAGGLERS 3

/*
 * Reads the entries at arena offsets. Plain loads are as fast as a gather instruction,
 * and much faster where microcode guards that against Gather Data Sampling.
 */
static __rte_always_inline void
load_entries(uint32_t *entries, const uint8_t *base, const uint32_t *offsets, unsigned int count)
{
	for (size_t i = 0; i < count; i += LANES)
#pragma GCC unroll 8
		for (size_t lane = 0; lane < LANES; lane++)
			entries[i + lane] = trie_load((const uint32_t *)(base + offsets[i + lane]));
}

/* As all the packets to one RLOC do. */
static __rte_always_inline bool
lookup_once(const struct trie *trie, const uint8_t *base, const rte_be32_t *addrs,
	    unsigned int count, uint32_t *leaves)
{
	uint8_t key[TRIE_KEY_SIZE] = {0};
	lanes differences = lanes_load(addrs) ^ addrs[0], leaf;

	if (lanes_any(differences))
		return false;
	for (size_t i = LANES; i < count; i += LANES)
		differences |= lanes_load(addrs + i) ^ addrs[0];
	if (lanes_any(differences))
		return false;
	memcpy(key, addrs, sizeof(addrs[0]));
	leaf = lanes_of(trie_lookup(trie, base, key));
	for (size_t i = 0; i < count; i += LANES)
		lanes_store(leaves + i, leaf);
	return true;
}

void
trie_begin_ipv4_avx2(struct trie_walk *walk, const struct trie *trie, const uint8_t *base,
		     const rte_be32_t *addrs, unsigned int count)
{
	const uint32_t root = trie->root;
	lanes any = {0};

	walk->deeper = false;
	if (lookup_once(trie, base, addrs, count, walk->entries))
		return;
	for (size_t i = 0; i < count; i += LANES)
		lanes_store(walk->entries + i,
			    root + 4 * lanes_bytes(lanes_load(addrs + i), 1, 0, -1, -1));
	load_entries(walk->entries, base, walk->entries, count);
	for (size_t i = 0; i < count; i += LANES)
		any |= lanes_load(walk->entries + i);
	if (!lanes_any(any & TRIE_CHILD))
		return;

	/* A lane that has its leaf gets offset 0, which is always there. */
	walk->deeper = true;
	for (size_t i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(walk->entries + i);
		lanes slot =
			(entry & ~1023U) + 4 * lanes_bytes(lanes_load(addrs + i), 2, -1, -1, -1);

		lanes_store(walk->slots + i, slot & -(entry & TRIE_CHILD));
#pragma GCC unroll 8
		for (size_t lane = 0; lane < LANES; lane++)
			rte_prefetch0(base + walk->slots[i + lane]);
	}
}

void
trie_finish_ipv4_avx2(const struct trie_walk *walk, const uint8_t *base, const rte_be32_t *addrs,
		      unsigned int count, uint32_t *leaves)
{
	if (!walk->deeper) {
		for (size_t i = 0; i < count; i += LANES)
			lanes_store(leaves + i, lanes_load(walk->entries + i));
		return;
	}
	load_entries(leaves, base, walk->slots, count);
	for (size_t i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(walk->entries + i);

		entry = lanes_select(-(entry & TRIE_CHILD), lanes_load(leaves + i), entry);
		lanes_store(leaves + i, entry);
		if (likely(!lanes_any(entry & TRIE_CHILD)))
			continue;
		for (size_t n = i; n < i + LANES; n++) {
			uint8_t key[TRIE_KEY_SIZE] = {0};

			memcpy(key, &addrs[n], sizeof(addrs[n]));
			leaves[n] = trie_descend(base, leaves[n], key);
		}
	}
}

/* Keys on their way down. A set of them has a bit for each. */
struct descent {
	uint32_t words[TRIE_KEY_SIZE / 4][TRIE_BULK_MAX];
	uint32_t slots[TRIE_BULK_MAX];
	uint64_t children; /* those that are not at their leaf */
	uint64_t skips; /* of these, those that are at a skip */
} __rte_cache_aligned;

/* A key at a table for this byte gives up its entry for a slot. The others get offset 0. */
static __rte_always_inline void
find_slots(struct descent *d, uint32_t *entries, unsigned int count, unsigned int byte)
{
	for (size_t i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(entries + i);
		lanes here = (entry & 63) == (byte << 2 | TRIE_CHILD);
		lanes index = lanes_load(d->words[byte / 4] + i) >> 8 * (byte % 4) & 0xff;

		lanes_store(d->slots + i, ((entry & ~1023U) + 4 * index) & here);
		lanes_store(entries + i, entry & ~here);
	}
}

static __rte_always_inline void
take_entries(struct descent *d, uint32_t *entries, unsigned int count)
{
	d->children = d->skips = 0;
	for (size_t i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(entries + i) | lanes_load(d->slots + i);

		lanes_store(entries + i, entry);
		d->children |= (uint64_t)lanes_signs(entry << 31) << i;
		d->skips |= (uint64_t)lanes_signs(entry << 30) << i;
	}
	d->skips &= d->children;
}

/* A pass for each byte of the keys. Skips are few, and are taken while the tables' loads wait. */
void
trie_lookup_ipv6_avx2(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
		      size_t offset, unsigned int count, uint32_t *leaves)
{
	const uint32_t top = trie_descend_together(trie, base, keys, offset, count);
	unsigned int byte = top & TRIE_SKIP ? 0 : trie_table_byte(top);
	struct descent d;

	d.children = 0;
	for (size_t i = 0; i < count; i += LANES)
		lanes_store(leaves + i, lanes_of(top));
	if (!(top & TRIE_CHILD))
		return;
	for (size_t i = 0; i < count; i += LANES) {
		lanes words[RTE_DIM(d.words)];

		lanes_transpose(words, keys + i, offset);
		for (unsigned int word = 0; word < RTE_DIM(words); word++)
			lanes_store(d.words[word] + i, words[word]);
		d.children |= UINT64_C(0xff) << i;
	}
	d.skips = top & TRIE_SKIP ? d.children : 0;

	for (; byte < TRIE_KEY_SIZE && __builtin_popcountll(d.children) > STRAGGLERS; byte++) {
		find_slots(&d, leaves, count, byte);
		load_entries(d.slots, base, d.slots, count);
		for (; d.skips != 0; d.skips &= d.skips - 1) {
			unsigned int i = rte_bsf64(d.skips);

			leaves[i] = trie_load(trie_skip_slot(base, leaves[i], keys[i] + offset));
		}
		take_entries(&d, leaves, count);
	}
	for (; d.children != 0; d.children &= d.children - 1) {
		unsigned int i = rte_bsf64(d.children);

		leaves[i] = trie_descend(base, leaves[i], keys[i] + offset);
	}
}
