/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Longest-prefix match for one writer and any number of lock-free readers.
 *
 * It is a multibit trie with a byte to a level, leaves pushed down, and chains of single children
 * compressed. Every slot is a 32-bit entry, and every update is a store to one slot of something
 * that was built before, so a reader sees for each address the old answer or the new.
 *
 *	leaf	| value:22 | length:8 | mark | 0 |	the longest prefix that covers the slot
 *	table	| offset:22 | 0:4 | byte:4 | 0 | 1 |	256 entries, indexed by that byte of the key
 *	skip	| offset:27 | 0:3 | 1 | 1 |		compares many bits at once
 *
 * An IPv4 trie starts with a table for the first two bytes and never skips the third, so a prefix
 * up to /24 takes two dependent loads and no branch.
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
#define TRIE_BULK_MAX 64
#define TRIE_VALUE_MAX ((1U << 22) - 1)

#define LEAF_VALUE_SHIFT 10
#define TRIE_CHILD 1U
#define TRIE_SKIP 2U
/* A bit of the leaf that is free for the owner's use. */
#define LEAF_MARK 2U
/* What an address gets that no prefix covers. */
#define LEAF_NONE 0U

struct trie {
	uint32_t root; /* an entry, or if wide the offset of 65536 of them */
	bool wide;
};

struct trie_skip {
	uint64_t key[2];
	uint32_t hit;
	uint32_t miss; /* always a leaf */
	uint8_t len;
};

/* Lookups in a wide trie that have passed its first level. */
struct trie_walk {
	uint32_t entries[TRIE_BULK_MAX];
	uint32_t slots[TRIE_BULK_MAX]; /* if deeper, their arena offsets in the second */
	bool deeper;
} __rte_cache_aligned;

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

int trie_init(struct trie *trie, struct arena *arena, bool ipv4);
/* The trie must be empty. */
void trie_fini(struct trie *trie, struct arena *arena);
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

static __rte_always_inline unsigned int
trie_table_byte(uint32_t entry)
{
	return entry >> 2 & 15;
}

static __rte_always_inline const uint32_t *
trie_table_slot(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	return (const uint32_t *)(base + (entry & ~1023U)) + key[trie_table_byte(entry)];
}

static __rte_always_inline const struct trie_skip *
trie_skip_at(const uint8_t *base, uint32_t entry)
{
	return (const struct trie_skip *)(base + (entry & ~31U));
}

static __rte_always_inline const uint32_t *
trie_skip_slot(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	const struct trie_skip *skip = trie_skip_at(base, entry);
	uint64_t words[2], difference;

	memcpy(words, key, sizeof(words));
	difference = ((words[0] ^ skip->key[0]) & trie_masks[skip->len][0]) |
		     ((words[1] ^ skip->key[1]) & trie_masks[skip->len][1]);
	return &skip->hit + (difference != 0);
}

/* From an entry that is not a leaf to the next. */
static __rte_always_inline uint32_t
trie_step(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	return trie_load(entry & TRIE_SKIP ? trie_skip_slot(base, entry, key)
					   : trie_table_slot(base, entry, key));
}

static __rte_always_inline uint32_t
trie_descend(const uint8_t *base, uint32_t entry, const uint8_t *key)
{
	while (entry & TRIE_CHILD)
		entry = trie_step(base, entry, key);
	return entry;
}

static __rte_always_inline const uint32_t *
trie_wide_slot(const uint8_t *base, uint32_t root, const uint8_t *key)
{
	rte_be16_t index;

	memcpy(&index, key, sizeof(index));
	return (const uint32_t *)(base + root) + rte_be_to_cpu_16(index);
}

static __rte_always_inline uint32_t
trie_lookup(const struct trie *trie, const uint8_t *base, const uint8_t *key)
{
	const uint32_t *slot = trie->wide ? trie_wide_slot(base, trie->root, key) : &trie->root;

	return trie_descend(base, trie_load(slot), key);
}

/* IPv6 EIDs mostly lie in one block. Returns the last entry that all the keys come to. */
uint32_t trie_descend_together(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
			       size_t offset, unsigned int count);
/*
 * Looks up count keys, each at an offset from its pointer, a level at a time: the cache misses of
 * a level overlap instead of adding up.
 */
void trie_lookup_bulk(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
		      size_t offset, unsigned int count, uint32_t *leaves);
/* The same for a CPU with AVX2. They read and write up to the next multiple of eight. */
void trie_lookup_ipv6_avx2(const struct trie *trie, const uint8_t *base, uint8_t *const *keys,
			   size_t offset, unsigned int count, uint32_t *leaves);
/* In two steps, so that the caller has other work done while the second level is fetched. */
void trie_begin_ipv4_avx2(struct trie_walk *walk, const struct trie *trie, const uint8_t *base,
			  const rte_be32_t *addrs, unsigned int count);
void trie_finish_ipv4_avx2(const struct trie_walk *walk, const uint8_t *base,
			   const rte_be32_t *addrs, unsigned int count, uint32_t *leaves);

static inline void
trie_lookup_ipv4_avx2(const struct trie *trie, const uint8_t *base, const rte_be32_t *addrs,
		      unsigned int count, uint32_t *leaves)
{
	struct trie_walk walk;

	trie_begin_ipv4_avx2(&walk, trie, base, addrs, count);
	trie_finish_ipv4_avx2(&walk, base, addrs, count, leaves);
}
