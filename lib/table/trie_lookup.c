/* SPDX-License-Identifier: BSD-3-Clause */
/* The readers' side of the trie. */
#include "table/trie.h"

uint64_t trie_masks[129][2];

RTE_INIT(trie_masks_init)
{
	for (unsigned int len = 0; len < RTE_DIM(trie_masks); len++)
		for (unsigned int bit = 0; bit < len; bit++)
			((uint8_t *)trie_masks[len])[bit / 8] |= 0x80 >> (bit % 8);
}

static void
lookup_wide(uint32_t root, const uint8_t *base, uint8_t *const *keys, size_t offset,
	    unsigned int count, uint32_t *leaves)
{
	const uint32_t *slots[TRIE_BULK_MAX];
	uint32_t any = 0;

	for (unsigned int i = 0; i < count; i++) {
		const uint8_t *key = keys[i] + offset;
		uint32_t entry = trie_load(trie_wide_slot(base, root, key));
		const uint32_t *below = (const uint32_t *)(base + (entry & ~1023U)) + key[2];

		/* A leaf is read back from the result, so that the next pass has no branch. */
		leaves[i] = entry;
		slots[i] = entry & TRIE_CHILD ? below : &leaves[i];
		any |= entry;
		rte_prefetch0(slots[i]);
	}
	if (!(any & TRIE_CHILD))
		return;

	for (unsigned int i = 0; i < count; i++) {
		uint32_t entry = trie_load(slots[i]);

		if (unlikely(entry & TRIE_CHILD))
			entry = trie_descend(base, entry, keys[i] + offset);
		leaves[i] = entry;
	}
}

static void
lookup_deep(uint32_t root, const uint8_t *base, uint8_t *const *keys, size_t offset,
	    unsigned int count, uint32_t *leaves)
{
	uint8_t open[TRIE_BULK_MAX];
	unsigned int open_count = root & TRIE_CHILD ? count : 0;

	for (unsigned int i = 0; i < count; i++) {
		leaves[i] = root;
		open[i] = i;
	}
	while (open_count > 0) {
		unsigned int kept = 0;

		for (unsigned int n = 0; n < open_count; n++) {
			unsigned int i = open[n];

			leaves[i] = trie_step(base, leaves[i], keys[i] + offset);
			open[kept] = i;
			kept += leaves[i] & TRIE_CHILD;
		}
		open_count = kept;
	}
}

void
trie_lookup_bulk(const struct trie *trie, const uint8_t *base, uint8_t *const *keys, size_t offset,
		 unsigned int count, uint32_t *leaves)
{
	if (trie->wide)
		lookup_wide(trie->root, base, keys, offset, count, leaves);
	else
		lookup_deep(trie_load(&trie->root), base, keys, offset, count, leaves);
}
