/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/mac_table.h"

#include <stdlib.h>
#include <sys/mman.h>

#include <rte_random.h>

#define HUGE_PAGE (2UL << 20)

/* With half of the slots taken, one key in thirty is not in its own bucket. */
static size_t
capacity_of(size_t buckets)
{
	return buckets * MAC_BUCKET_SLOTS / 2;
}

struct mac_table *
mac_table_new(size_t entries)
{
	size_t buckets = 1, size;
	struct mac_table *table;

	while (capacity_of(buckets) < entries)
		buckets *= 2;
	size = sizeof(*table) + buckets * sizeof(struct mac_bucket);
	if (posix_memalign((void **)&table, size > HUGE_PAGE ? HUGE_PAGE : RTE_CACHE_LINE_SIZE,
			   size) != 0)
		return NULL;
	if (size > HUGE_PAGE)
		madvise(table, size, MADV_HUGEPAGE);
	memset(table, 0, size);
	table->seed = rte_rand();
	table->mask = buckets - 1;
	return table;
}

static void
insert(struct mac_table *table, uint64_t key, union mac_entry entry)
{
	size_t at = mac_table_bucket(table, key) - table->buckets, slot = 0;

	while (table->buckets[at].keys[MAC_BUCKET_SLOTS - 1] != 0)
		at = (at + 1) & table->mask;
	while (table->buckets[at].keys[slot] != 0)
		slot++;
	__atomic_store_n(&table->buckets[at].entries[slot].word, entry.word, __ATOMIC_RELEASE);
	__atomic_store_n(&table->buckets[at].keys[slot], key, __ATOMIC_RELEASE);
	table->keys++;
	table->entries++;
}

static void
release(void *table, uint64_t unused __rte_unused)
{
	free(table);
}

/* The keys of empty entries stay behind, so the new table may also be smaller. */
static int
replace(struct mac_table **table, struct reclaim *reclaim)
{
	struct mac_table *old = *table, *new = mac_table_new(old->entries + old->entries / 4 + 1);

	if (new == NULL)
		return -1;
	for (const struct mac_bucket *bucket = old->buckets; bucket <= old->buckets + old->mask;
	     bucket++)
		for (size_t slot = 0; slot < MAC_BUCKET_SLOTS; slot++)
			if (bucket->entries[slot].word != 0)
				insert(new, bucket->keys[slot], bucket->entries[slot]);
	__atomic_store_n(table, new, __ATOMIC_RELEASE);
	reclaim_defer(reclaim, release, old, 0);
	return 0;
}

int
mac_table_set(struct mac_table **table, struct reclaim *reclaim, uint64_t key,
	      union mac_entry entry)
{
	union mac_entry *known =
		(union mac_entry *)mac_table_search(*table, mac_table_bucket(*table, key), key);

	if (known != NULL) {
		(*table)->entries += (entry.word != 0) - (known->word != 0);
		__atomic_store_n(&known->word, entry.word, __ATOMIC_RELEASE);
	} else if (entry.word != 0) {
		if ((*table)->keys == capacity_of((*table)->mask + 1) &&
		    replace(table, reclaim) != 0)
			return -1;
		insert(*table, key, entry);
	}
	return 0;
}
