/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/prefix_index.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "base/prefix_tree.h"

#define SLOTS_MIN 64
#define LEN_MAX 128
#define HUGE_PAGE (2UL << 20)

struct slot {
	struct prefix_node *node;
	uint32_t hash; /* so that neither growing nor probing reads the nodes */
};

/* Linear probing, at most three quarters full. */
struct prefix_index {
	struct slot *slots;
	size_t size; /* a power of two */
	size_t count;
	struct {
		uint32_t count[LEN_MAX + 1];
		unsigned int commonest;
	} lengths[FAMILY_MAC + 1];
};

/* Others choose the prefixes, and must not be able to make them collide. They lack our address. */
static uint32_t
hash_of(const struct prefix_index *index, const struct prefix *prefix)
{
	uint64_t words[sizeof(*prefix) / sizeof(uint64_t)], hash = (uintptr_t)index;

	memcpy(words, prefix, sizeof(words));
	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		hash = (hash ^ words[i]) * UINT64_C(0x9e3779b97f4a7c15);
		hash ^= hash >> 32;
	}
	return hash;
}

static struct slot *
slot_at(const struct prefix_index *index, size_t position)
{
	return &index->slots[position & (index->size - 1)];
}

/* The slot that has the prefix, or the empty one where it would go. */
static struct slot *
probe(const struct prefix_index *index, const struct prefix *prefix)
{
	uint32_t hash = hash_of(index, prefix);

	for (size_t at = hash;; at++) {
		struct slot *slot = slot_at(index, at);

		if (slot->node == NULL ||
		    (slot->hash == hash && prefix_equal(&slot->node->prefix, prefix)))
			return slot;
	}
}

static void
place(struct prefix_index *index, struct slot slot)
{
	size_t at = slot.hash;

	while (slot_at(index, at)->node != NULL)
		at++;
	*slot_at(index, at) = slot;
}

static bool
grow(struct prefix_index *index)
{
	size_t old_size = index->size, size = old_size > 0 ? 2 * old_size : SLOTS_MIN;
	struct slot *old = index->slots, *slots = calloc(size, sizeof(*slots));

	if (slots == NULL)
		return false;
	/* Each search would otherwise miss the TLB too. */
	if (size * sizeof(*slots) > 2 * HUGE_PAGE)
		madvise((char *)slots + -(uintptr_t)slots % HUGE_PAGE,
			size * sizeof(*slots) - HUGE_PAGE, MADV_HUGEPAGE);
	index->slots = slots;
	index->size = size;
	for (size_t i = 0; i < old_size; i++)
		if (old[i].node != NULL)
			place(index, old[i]);
	free(old);
	return true;
}

static void
free_if_empty(struct prefix_index **index)
{
	if ((*index)->count > 0)
		return;
	free((*index)->slots);
	free(*index);
	*index = NULL;
}

bool
prefix_index_add(struct prefix_index **indexp, struct prefix_node *node)
{
	const struct prefix *prefix = &node->prefix;
	struct prefix_index *index = *indexp;
	uint32_t *counts;

	if (index == NULL)
		index = *indexp = calloc(1, sizeof(*index));
	if (index == NULL)
		return false;
	if (index->count >= index->size / 4 * 3 && !grow(index)) {
		free_if_empty(indexp);
		return false;
	}
	place(index, (struct slot){node, hash_of(index, prefix)});
	index->count++;
	counts = index->lengths[prefix->addr.family].count;
	if (++counts[prefix->len] > counts[index->lengths[prefix->addr.family].commonest])
		index->lengths[prefix->addr.family].commonest = prefix->len;
	return true;
}

void
prefix_index_remove(struct prefix_index **indexp, const struct prefix_node *node)
{
	struct prefix_index *index = *indexp;
	struct slot *slot = index != NULL ? probe(index, &node->prefix) : NULL;

	if (slot == NULL || slot->node == NULL)
		return;
	slot->node = NULL;
	/* The rest of the run may have passed over this slot. */
	for (size_t at = slot - index->slots + 1; slot_at(index, at)->node != NULL; at++) {
		struct slot moved = *slot_at(index, at);

		slot_at(index, at)->node = NULL;
		place(index, moved);
	}
	index->lengths[node->prefix.addr.family].count[node->prefix.len]--;
	index->count--;
	free_if_empty(indexp);
}

struct prefix_node *
prefix_index_find(const struct prefix_index *index, const struct prefix *prefix)
{
	return index != NULL ? probe(index, prefix)->node : NULL;
}

struct prefix_node *
prefix_index_near(const struct prefix_index *index, const struct prefix *prefix)
{
	unsigned int commonest = index->lengths[prefix->addr.family].commonest;
	struct prefix_node *node = NULL;
	struct prefix around;

	if (index->lengths[prefix->addr.family].count[prefix->len] > 0)
		node = probe(index, prefix)->node;
	if (node != NULL || commonest >= prefix->len)
		return node;
	around = prefix_truncate(prefix, commonest);
	return probe(index, &around)->node;
}
