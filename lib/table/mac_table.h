/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The MAC addresses of all `ethernet` instances: a hash table for one writer and lock-free readers.
 *
 * A bucket is one cache line, with both what the Map-Cache and what the links say of an address. A
 * slot keeps its key until the whole table is replaced, so a reader needs no second look. rte_hash
 * would take two lines for a lookup, and cannot grow.
 */
#pragma once

#include <rte_byteorder.h>

#include "table/reclaim.h"

#define MAC_BUCKET_SLOTS 4
/* So many instance numbers fit a key. */
#define MAC_INSTANCES_MAX (1U << 16)

/* A station is on an interface, or has just left for another router. 0 is neither. */
#define STATION_ON(iface) ((iface) + 1U)
#define STATION_IFACE(station) ((uint16_t)((station)-1))
#define STATION_MOVED 0x8000U
/* The control lcore wants to hear of its next frame. */
#define STATION_WATCHED 0x10000U

static inline bool
station_is_here(uint32_t station)
{
	return station != 0 && station != STATION_MOVED;
}

union mac_entry {
	uint64_t word;
	struct {
		uint32_t mapping; /* a leaf, as in the Map-Cache's tries */
		uint32_t station;
	};
};

/* It fills from the front. With a last key of 0, nothing has overflowed into the next. */
struct mac_bucket {
	uint64_t keys[MAC_BUCKET_SLOTS];
	union mac_entry entries[MAC_BUCKET_SLOTS];
} __rte_cache_aligned;

struct mac_table {
	uint64_t seed;
	uint32_t mask;
	/* The writer's own. */
	uint32_t keys __rte_cache_aligned;
	uint32_t entries; /* that are not empty */
	struct mac_bucket buckets[];
};

/* NULL for lack of memory. free() releases it. */
struct mac_table *mac_table_new(size_t entries);
/* It may replace the table, and fails if there is no memory for that. Emptying never fails. */
int mac_table_set(struct mac_table **table, struct reclaim *reclaim, uint64_t key,
		  union mac_entry entry);

/* Eight bytes must be readable. The number is not 0, so neither is the key. */
static __rte_always_inline uint64_t
mac_key(uint32_t instance_number, const uint8_t *mac)
{
	uint64_t word;

	memcpy(&word, mac, sizeof(word));
	return rte_le_to_cpu_64(word) << 16 | instance_number;
}

/* Hosts choose their addresses, and without the seed cannot make them collide. */
static __rte_always_inline const struct mac_bucket *
mac_table_bucket(const struct mac_table *table, uint64_t key)
{
	const unsigned __int128 product =
		(unsigned __int128)(key ^ table->seed) * UINT64_C(0x9e3779b97f4a7c15);

	return &table->buckets[(uint32_t)(product >> 64 ^ product >> 32) & table->mask];
}

static __rte_always_inline uint64_t
mac_bucket_key(const struct mac_bucket *bucket, size_t slot)
{
	return __atomic_load_n(&bucket->keys[slot], __ATOMIC_RELAXED);
}

/* From the key's own bucket on. A key is in any of its slots, so they are told apart by no branch.
 */
static __rte_always_inline const union mac_entry *
mac_table_search(const struct mac_table *table, const struct mac_bucket *bucket, uint64_t key)
{
	for (;; bucket = &table->buckets[(bucket - table->buckets + 1) & table->mask]) {
		size_t slot = 0;

#pragma GCC unroll 4
		for (size_t i = 1; i < MAC_BUCKET_SLOTS; i++)
			slot += i * (mac_bucket_key(bucket, i) == key);
		if (likely(mac_bucket_key(bucket, slot) == key))
			return &bucket->entries[slot];
		if (mac_bucket_key(bucket, MAC_BUCKET_SLOTS - 1) == 0)
			return NULL;
	}
}

static __rte_always_inline union mac_entry
mac_table_lookup_from(const struct mac_table *table, const struct mac_bucket *bucket, uint64_t key)
{
	const union mac_entry *entry = mac_table_search(table, bucket, key);

	return (union mac_entry){entry != NULL ? __atomic_load_n(&entry->word, __ATOMIC_ACQUIRE)
					       : 0};
}

static __rte_always_inline union mac_entry
mac_table_lookup(const struct mac_table *table, uint64_t key)
{
	return mac_table_lookup_from(table, mac_table_bucket(table, key), key);
}
