/* SPDX-License-Identifier: BSD-3-Clause */
/* IPv4 lookups, with the arithmetic of eight at once. */
#include "table/lanes.h"
#include "table/trie.h"

/*
 * Replaces arena offsets by the entries there. Plain loads are as fast as a gather instruction,
 * and much faster where microcode guards that against Gather Data Sampling.
 */
static __rte_always_inline void
load_entries(const uint8_t *base, uint32_t *entries, unsigned int count)
{
	for (unsigned int i = 0; i < count; i += LANES)
#pragma GCC unroll 8
		for (unsigned int lane = 0; lane < LANES; lane++)
			(entries + i)[lane] =
				trie_load((const uint32_t *)(base + (entries + i)[lane]));
}

void
trie_lookup_ipv4_avx2(const struct trie *trie, const uint8_t *base, const rte_be32_t *addrs,
		      unsigned int count, uint32_t *leaves)
{
	const uint32_t root = trie->root;
	uint32_t below[TRIE_BULK_MAX];
	lanes any = {0};

	for (unsigned int i = 0; i < count; i += LANES)
		lanes_store(leaves + i,
			    root + 4 * lanes_bytes(lanes_load(addrs + i), 1, 0, -1, -1));
	load_entries(base, leaves, count);

	/* A lane that has its leaf loads offset 0, which is always there. */
	for (unsigned int i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(leaves + i);
		lanes slot =
			(entry & ~1023U) + 4 * lanes_bytes(lanes_load(addrs + i), 2, -1, -1, -1);

		lanes_store(below + i, slot & -(entry & TRIE_CHILD));
		any |= entry;
		for (unsigned int lane = 0; lane < LANES; lane++)
			rte_prefetch0(base + below[i + lane]);
	}
	if (!lanes_any(any & TRIE_CHILD))
		return;
	load_entries(base, below, count);

	for (unsigned int i = 0; i < count; i += LANES) {
		lanes entry = lanes_load(leaves + i);

		entry = lanes_select(-(entry & TRIE_CHILD), lanes_load(below + i), entry);
		lanes_store(leaves + i, entry);
		if (likely(!lanes_any(entry & TRIE_CHILD)))
			continue;
		for (unsigned int n = i; n < i + LANES; n++) {
			uint8_t key[TRIE_KEY_SIZE] = {0};

			memcpy(key, &addrs[n], sizeof(addrs[n]));
			leaves[n] = trie_descend(base, leaves[n], key);
		}
	}
}
