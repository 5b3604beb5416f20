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

uint32_t
trie_descend_together(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
		      size_t offset, unsigned int count)
{
	const unsigned int shared = shared_length(keys, offset, count);
	uint32_t entry = trie_load(&trie->root);

	while (entry & TRIE_CHILD) {
		unsigned int needed = entry & TRIE_SKIP ? trie_skip_at(base, entry)->len
							: 8 * (trie_table_byte(entry) + 1);

		if (needed > shared)
			break;
		entry = trie_step(base, entry, keys[0] + offset);
	}
	return entry;
}

/* A key on its way down, and the arena offset of its slot in a table, or of its skip. */
struct walker {
	uint32_t key;
	uint32_t next;
};

/* The ends of two lists, so that the loops over them have no branch to mispredict. */
struct frontier {
	struct walker *tables;
	struct walker *skips;
};

/* A key that has come to its leaf joins neither list. */
static __rte_always_inline void
frontier_add(struct frontier *f, const uint8_t *base, uint32_t i, const uint8_t *key,
	     uint32_t entry)
{
	uint32_t is_child = entry & TRIE_CHILD, is_skip = entry >> 1 & is_child;
	uint32_t slot = (entry & ~1023U) + 4 * key[trie_table_byte(entry)];
	uint32_t next = (slot & -(is_child - is_skip)) | (entry & ~31U & -is_skip);

	rte_prefetch0(base + next);
	*f->tables = *f->skips = (struct walker){i, next};
	f->tables += is_child - is_skip;
	f->skips += is_skip;
}

/* A key's next node is fetched while the other keys take their step. */
static void
lookup_deep(const struct trie *trie, const uint8_t *base, uint8_t *const *keys, size_t offset,
	    unsigned int count, uint32_t *leaves)
{
	uint32_t top = trie_descend_together(trie, base, keys, offset, count);
	struct walker tables[2][TRIE_BULK_MAX], skips[2][TRIE_BULK_MAX];
	struct frontier f = {tables[0], skips[0]};

	if (!(top & TRIE_CHILD)) {
		for (size_t i = 0; i < count; i++)
			leaves[i] = top;
		return;
	}
	for (size_t i = 0; i < count; i++)
		frontier_add(&f, base, i, keys[i] + offset, top);
	for (size_t turn = 0; f.tables > tables[turn] || f.skips > skips[turn]; turn ^= 1) {
		const struct frontier end = f;

		f = (struct frontier){tables[turn ^ 1], skips[turn ^ 1]};
		for (const struct walker *w = tables[turn]; w < end.tables; w++) {
			/* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): it was added */
			uint32_t i = w->key, entry = trie_load((const uint32_t *)(base + w->next));

			leaves[i] = entry;
			frontier_add(&f, base, i, keys[i] + offset, entry);
		}
		for (const struct walker *w = skips[turn]; w < end.skips; w++) {
			uint32_t i = w->key;
			uint32_t entry = trie_load(trie_skip_slot(base, w->next, keys[i] + offset));

			leaves[i] = entry;
			frontier_add(&f, base, i, keys[i] + offset, entry);
		}
	}
}

void
trie_lookup_bulk(const struct trie *trie, const uint8_t *base, uint8_t *const *keys, size_t offset,
		 unsigned int count, uint32_t *leaves)
{
	if (trie->wide)
		lookup_wide(trie->root, base, keys, offset, count, leaves);
	else if (count > 0)
		lookup_deep(trie, base, keys, offset, count, leaves);
}
