/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Longest-prefix match for one writer and any number of lock-free readers.
 *
 * It is a multibit trie with a byte to a level, leaves pushed down, and chains of single children
 * compressed. Every slot is a 32-bit entry, and every update is a store to one slot of something
 * that was built before, so a reader sees for each address the old answer or the new.
 *
 *	leaf	| value:22 | length:8 | mark | 0 |	the longest prefix that covers the slot
 *	table	| offset:22 | 0:3 | wide | byte:4 | 0 | 1 |	256 entries, indexed by that byte of
 *the key skip	| offset:27 | 0:3 | 1 | 1 |		compares many bits at once
 *
 * A large IPv4 trie is wide: it starts with a table for the first two bytes and never skips the
 * third, so a prefix up to /24 takes two dependent loads and no branch. That table has 256 kB, so a
 * trie only gets it when it has grown.
 *
 * The trie keeps no list of its prefixes. Its owner has one anyway, and names the covering prefix
 * when it removes one.
 */
#pragma once

#include <rte_byteorder.h>
#include <rte_prefetch.h>

#include "table/arena.h"

/* So many bytes must be readable at a key, whatever its family. */
#define TRIE_KEY_SIZE 16
#define TRIE_VALUE_MAX ((1U << 22) - 1)

#define LEAF_VALUE_SHIFT 10
#define TRIE_CHILD 1U
#define TRIE_SKIP 2U
#define TRIE_WIDE 64U
/* A bit of the leaf that is free for the owner's use. */
#define LEAF_MARK 2U
/* What an address gets that no prefix covers. */
#define LEAF_NONE 0U

/* All zeros is an empty trie that skips wherever it can. */
struct trie {
	uint32_t root; /* an entry */
	/* So many bytes of a key are never skipped. With any, the trie may become wide. */
	uint8_t table_bytes;
};

struct trie_skip {
	uint64_t key[2];
	uint32_t hit;
	uint32_t miss; /* always a leaf */
	uint8_t len;
};

/* By prefix length, in the byte order of a key. */
extern uint64_t trie_masks[129][2];

static inline uint32_t
leaf_make(uint32_t value, unsigned int len, bool mark)
{
	return value << LEAF_VALUE_SHIFT | len << 2 | (mark ? LEAF_MARK : 0);
}

static inline uint32_t
leaf_value(uint32_t leaf)
{
	return leaf >> LEAF_VALUE_SHIFT;
}

static inline unsigned int
leaf_len(uint32_t leaf)
{
	return leaf >> 2 & 0xff;
}

/* Makes an IPv4 trie wide now. No answer changes, whether it fails or not. */
int trie_widen(struct trie *trie, struct arena *arena);
/* Adds or replaces the prefix of the leaf's length. On failure no answer has changed. */
int trie_insert(struct trie *trie, struct arena *arena, const uint8_t *key, uint32_t leaf);
/* cover is the leaf of the longest prefix that contains this one, or LEAF_NONE. */
void trie_remove(struct trie *trie, struct arena *arena, const uint8_t *key, unsigned int len,
		 uint32_t cover);

static __rte_always_inline uint32_t
trie_load(const uint32_t *slot)
{
	return __atomic_load_n(slot, __ATOMIC_ACQUIRE);
}

static __rte_always_inline bool
trie_is_table(uint32_t entry)
{
	return (entry & (TRIE_CHILD | TRIE_SKIP)) == TRIE_CHILD;
}

static __rte_always_inline unsigned int
trie_table_byte(uint32_t entry)
{
	return entry >> 2 & 15;
}

static __rte_always_inline const uint32_t *
trie_table_slot(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	return (const uint32_t *)(base + (entry & ~1023U)) + key[trie_table_byte(entry)] +
	       (entry & TRIE_WIDE ? key[0] << 8 : 0);
}

static __rte_always_inline const struct trie_skip *
trie_skip_at(const uint8_t *base, uint32_t entry)
{
	return (const struct trie_skip *)(base + (entry & ~31U));
}

/* The halves of the key are as they lie in memory. */
static __rte_always_inline const uint32_t *
trie_skip_slot(const uint8_t *base, uint32_t entry, uint64_t first, uint64_t second)
{
	const struct trie_skip *skip = trie_skip_at(base, entry);
	uint64_t difference = ((first ^ skip->key[0]) & trie_masks[skip->len][0]) |
			      ((second ^ skip->key[1]) & trie_masks[skip->len][1]);

	return &skip->hit + (difference != 0);
}

/* From an entry that is not a leaf to the next. */
static __rte_always_inline uint32_t
trie_step(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	uint64_t halves[2];

	if (!(entry & TRIE_SKIP))
		return trie_load(trie_table_slot(base, entry, key));
	memcpy(halves, key, sizeof(halves));
	return trie_load(trie_skip_slot(base, entry, halves[0], halves[1]));
}

static __rte_always_inline uint32_t
trie_lookup(const struct trie *trie, const uint8_t *base, const uint8_t *key)
{
	uint32_t entry = trie_load(&trie->root);

	while (entry & TRIE_CHILD)
		entry = trie_step(base, entry, key);
	return entry;
}
