/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The lookups of a whole burst, each key in a trie of its own and of either family. All keys take
 * one step before any takes the next, so that the cache misses of a level overlap.
 */
#pragma once

#include "table/simd.h"
#include "table/trie.h"

#define TRIE_BULK_MAX 64

/* By word, then by key, as they lie in a packet. An IPv4 key is a first word. */
typedef uint32_t trie_keys[TRIE_KEY_SIZE / 4][TRIE_BULK_MAX];

struct trie_walk {
	/* The caller sets these. An entry is where its key starts, and ends as the key's leaf. */
	uint32_t entries[TRIE_BULK_MAX];
	const uint8_t *base;
	const trie_keys *keys;
	unsigned int count; /* a multiple of the number of lanes */
	bool has_ipv6;

	bool fetching; /* the slots are on their way into the cache */
	uint64_t tables; /* the keys that are at a table, a bit for each */
	uint64_t skips;
	uint32_t slots[TRIE_BULK_MAX] __rte_cache_aligned; /* arena offsets */
} __rte_cache_aligned;

struct trie_walker {
	/* For a set of keys with one root, the last entry that they all come to. */
	uint32_t (*descend_together)(const struct trie_walk *walk, uint32_t root, uint64_t set,
				     bool ipv6);
	/* In parts, so that the caller gets other work done while a level is fetched. */
	void (*begin)(struct trie_walk *walk);
	/* The same for keys that all start at one table, whose entries need not be set. */
	void (*begin_at_table)(struct trie_walk *walk, uint32_t table);
	/* Takes one more level, and asks for the next. It may be called any number of times. */
	void (*advance)(struct trie_walk *walk);
	void (*finish)(struct trie_walk *walk);
};

SIMD_DECLARE(const struct trie_walker, trie_walker);
