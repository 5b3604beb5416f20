/* SPDX-License-Identifier: BSD-3-Clause */
/* The readers' side of the trie. */
#include <rte_vect.h>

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

/* How many leading bits all keys have in common. */
static unsigned int
shared_length(uint8_t *const *keys, size_t offset, unsigned int count)
{
	typedef uint64_t key_words __attribute__((vector_size(TRIE_KEY_SIZE), aligned(1)));
	const key_words first = *(const key_words *)(keys[0] + offset);
	key_words differences = {0};

#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++)
		differences |= *(const key_words *)(keys[i] + offset) ^ first;
	for (unsigned int word = 0; word < 2; word++)
		if (differences[word] != 0)
			return 64 * word + __builtin_clzll(rte_be_to_cpu_64(differences[word]));
	return 8 * TRIE_KEY_SIZE;
}

/* IPv6 EIDs mostly lie in one block, so the top of the trie is walked once for all. */
static uint32_t
descend_together(uint32_t entry, const uint8_t *base, const uint8_t *key, unsigned int shared)
{
	while (entry & TRIE_CHILD) {
		unsigned int needed = entry & TRIE_SKIP ? trie_skip_at(base, entry)->len
							: 8 * (trie_table_byte(entry) + 1);

		if (needed > shared)
			break;
		entry = trie_step(base, entry, key);
	}
	return entry;
}

/* Bit i of the result is that bit of entries[i]. */
static __rte_always_inline uint64_t
collect_bit(const uint32_t entries[TRIE_BULK_MAX], uint32_t bit)
{
	uint64_t bits = 0;

#ifdef __SSE2__
	for (unsigned int i = 0; i < TRIE_BULK_MAX; i += 4) {
		__m128i four = _mm_loadu_si128((const void *)(entries + i));

		bits |= (uint64_t)_mm_movemask_ps((__m128)_mm_slli_epi32(four, __builtin_clz(bit)))
			<< i;
	}
#else
	for (unsigned int i = 0; i < TRIE_BULK_MAX; i++)
		bits |= (uint64_t)((entries[i] & bit) != 0) << i;
#endif
	return bits;
}

/* Tables and skips take turns, so that neither loop has a branch to mispredict. */
static void
lookup_deep(uint32_t root, const uint8_t *base, uint8_t *const *keys, size_t offset,
	    unsigned int count, uint32_t *leaves)
{
	uint32_t top =
		descend_together(root, base, keys[0] + offset, shared_length(keys, offset, count));
	uint64_t open = top & TRIE_CHILD ? UINT64_MAX >> (64 - count) : 0;
	uint32_t entries[TRIE_BULK_MAX];

	for (unsigned int i = 0; i < TRIE_BULK_MAX; i++)
		entries[i] = top;
	for (; open != 0; open &= collect_bit(entries, TRIE_CHILD)) {
		uint64_t skips = open & collect_bit(entries, TRIE_SKIP);

		for (uint64_t tables = open & ~skips; tables != 0; tables &= tables - 1) {
			size_t i = rte_bsf64(tables);

			entries[i] = trie_load(trie_table_slot(base, entries[i], keys[i] + offset));
		}
		for (; skips != 0; skips &= skips - 1) {
			size_t i = rte_bsf64(skips);

			entries[i] = trie_load(trie_skip_slot(base, entries[i], keys[i] + offset));
		}
	}
	memcpy(leaves, entries, count * sizeof(entries[0]));
}

void
trie_lookup_bulk(const struct trie *trie, const uint8_t *base, uint8_t *const *keys, size_t offset,
		 unsigned int count, uint32_t *leaves)
{
	if (trie->wide)
		lookup_wide(trie->root, base, keys, offset, count, leaves);
	else if (count > 0)
		lookup_deep(trie_load(&trie->root), base, keys, offset, count, leaves);
}
