/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The writer's side of the trie.
 *
 * Insertion and removal are one operation, painting: each address of a prefix that no longer
 * prefix covers gets a new leaf. A slot at depth d has consumed d bytes of the key. Under a skip
 * there is no prefix longer than 8d bits and shorter than the skip. Its hit is a leaf, unless its
 * length is a whole number of bytes.
 */
#include "table/trie.h"

#define TABLE_SLOTS 256
#define TABLE_SIZE (TABLE_SLOTS * sizeof(uint32_t))
#define WIDE_DEPTH 2
#define WIDE_SIZE (65536 * sizeof(uint32_t))
/* With so many tables under its root, a trie has a quarter of the wide table's size already. */
#define WIDEN_AT 64

uint64_t trie_masks[129][2];

RTE_INIT(trie_masks_init)
{
	for (unsigned int len = 0; len < RTE_DIM(trie_masks); len++)
		for (unsigned int bit = 0; bit < len; bit++)
			((uint8_t *)trie_masks[len])[bit / 8] |= 0x80 >> (bit % 8);
}

struct stroke {
	struct arena *arena;
	uint8_t key[TRIE_KEY_SIZE];
	unsigned int len;
	uint32_t leaf;
	bool removal;
	unsigned int first_skip_depth;
};

static int paint(const struct stroke *stroke, uint32_t *slot, unsigned int depth);

static void
publish(uint32_t *slot, uint32_t entry)
{
	__atomic_store_n(slot, entry, __ATOMIC_RELEASE);
}

static bool
is_leaf(uint32_t entry)
{
	return !(entry & TRIE_CHILD);
}

static bool
is_skip(uint32_t entry)
{
	return !is_leaf(entry) && (entry & TRIE_SKIP);
}

static bool
is_wide(const struct trie *trie)
{
	return trie_is_table(trie->root) && (trie->root & TRIE_WIDE);
}

static uint32_t *
table_of(const struct stroke *stroke, uint32_t entry)
{
	return arena_at(stroke->arena, entry & ~1023U);
}

static struct trie_skip *
skip_of(const struct stroke *stroke, uint32_t entry)
{
	return arena_at(stroke->arena, entry & ~31U);
}

/* Both constructors return the node's entry, or 0. */
static uint32_t
table_new(const struct stroke *stroke, unsigned int depth, uint32_t fill)
{
	uint32_t offset = arena_alloc(stroke->arena, TABLE_SIZE);

	if (offset == 0)
		return 0;
	for (unsigned int i = 0; i < TABLE_SLOTS; i++)
		table_of(stroke, offset)[i] = fill;
	return offset | depth << 2 | TRIE_CHILD;
}

static uint32_t
skip_new(const struct stroke *stroke, const uint8_t *key, unsigned int len, uint32_t hit,
	 uint32_t miss)
{
	uint32_t offset = arena_alloc(stroke->arena, sizeof(struct trie_skip));

	if (offset == 0)
		return 0;
	*skip_of(stroke, offset) = (struct trie_skip){.hit = hit, .miss = miss, .len = len};
	memcpy(skip_of(stroke, offset)->key, key, TRIE_KEY_SIZE);
	return offset | TRIE_SKIP | TRIE_CHILD;
}

static void
node_free(const struct stroke *stroke, uint32_t entry)
{
	if (is_skip(entry))
		arena_free(stroke->arena, entry & ~31U, sizeof(struct trie_skip));
	else
		arena_free(stroke->arena, entry & ~1023U, TABLE_SIZE);
}

static void
node_replace(const struct stroke *stroke, uint32_t *slot, uint32_t entry)
{
	uint32_t old = *slot;

	publish(slot, entry);
	node_free(stroke, old);
}

/* Paints slots that lie wholly inside the prefix. */
static void
flood(const struct stroke *stroke, uint32_t *slots, unsigned int count)
{
	for (uint32_t *slot = slots; slot < slots + count; slot++) {
		if (is_leaf(*slot)) {
			if (leaf_len(*slot) <= stroke->len)
				publish(slot, stroke->leaf);
		} else if (is_skip(*slot)) {
			flood(stroke, &skip_of(stroke, *slot)->hit, 1);
			flood(stroke, &skip_of(stroke, *slot)->miss, 1);
		} else {
			flood(stroke, table_of(stroke, *slot), TABLE_SLOTS);
		}
	}
}

/* Replaces a table that is empty by a leaf, and one with a single child by a skip. */
static void
shrink_table(const struct stroke *stroke, uint32_t *slot, unsigned int depth)
{
	const uint32_t *table = table_of(stroke, *slot);
	uint32_t background = LEAF_NONE, entry;
	uint8_t key[TRIE_KEY_SIZE];
	int only = -1;

	for (unsigned int i = 0; i < TABLE_SLOTS; i++) {
		if (is_leaf(table[i]) && leaf_len(table[i]) <= 8 * depth)
			background = table[i];
		else if (only < 0 && depth >= stroke->first_skip_depth)
			only = (int)i;
		else
			return;
	}
	if (only < 0) {
		node_replace(stroke, slot, background);
		return;
	}

	entry = table[only];
	if (!is_skip(entry) || skip_of(stroke, entry)->miss != background) {
		memcpy(key, stroke->key, sizeof(key));
		key[depth] = only;
		entry = skip_new(stroke, key, 8 * (depth + 1), entry, background);
	}
	/* Without memory the table stays, which is larger but as right. */
	if (entry != 0)
		node_replace(stroke, slot, entry);
}

static void
shrink_skip(const struct stroke *stroke, uint32_t *slot)
{
	const struct trie_skip *skip = skip_of(stroke, *slot);

	if (skip->hit == skip->miss ||
	    (is_skip(skip->hit) && skip_of(stroke, skip->hit)->miss == skip->miss))
		node_replace(stroke, slot, skip->hit);
}

static unsigned int
shared_bits(const uint8_t *a, const uint8_t *b, unsigned int limit)
{
	for (unsigned int i = 0; 8 * i < limit; i++)
		if (a[i] != b[i])
			return RTE_MIN(limit, 8 * i + __builtin_clz(a[i] ^ b[i]) - 24);
	return limit;
}

/*
 * Rewrites a skip, with no change of meaning, so that it has a table at a given byte. What is left
 * of it below the table is a copy: a reader may still hold the original, and must not find there a
 * miss that was later painted for the narrower slot.
 */
static int
split_skip(const struct stroke *stroke, uint32_t *slot, unsigned int depth, unsigned int byte)
{
	const struct trie_skip *skip = skip_of(stroke, *slot);
	const uint8_t *key = (const uint8_t *)skip->key;
	uint32_t table = table_new(stroke, byte, skip->miss);
	bool goes_on = skip->len > 8 * (byte + 1);
	unsigned int count = goes_on ? 1 : 1U << (8 * (byte + 1) - skip->len);
	uint32_t below, top;

	if (table == 0)
		return -1;
	below = goes_on ? skip_new(stroke, key, skip->len, skip->hit, skip->miss) : skip->hit;
	if (goes_on && below == 0)
		goto free_table;
	top = byte > depth ? skip_new(stroke, key, 8 * byte, table, skip->miss) : table;
	if (top == 0)
		goto free_below;

	for (unsigned int i = 0; i < count; i++)
		table_of(stroke, table)[(key[byte] & -count) + i] = below;
	node_replace(stroke, slot, top);
	return 0;

free_below:
	if (goes_on)
		node_free(stroke, below);
free_table:
	node_free(stroke, table);
	return -1;
}

static int
paint_leaf(const struct stroke *stroke, uint32_t *slot, unsigned int depth)
{
	uint32_t node;

	if (stroke->removal)
		return 0;
	if (depth < stroke->first_skip_depth)
		node = table_new(stroke, depth, *slot);
	else
		node = skip_new(stroke, stroke->key, stroke->len, *slot, *slot);
	if (node == 0)
		return -1;
	publish(slot, node);
	return paint(stroke, slot, depth);
}

static int
paint_skip(const struct stroke *stroke, uint32_t *slot, unsigned int depth)
{
	struct trie_skip *skip = skip_of(stroke, *slot);
	unsigned int shorter = RTE_MIN(stroke->len, skip->len);
	unsigned int shared = shared_bits(stroke->key, (const uint8_t *)skip->key, shorter);
	int ret = 0;

	if (shared == skip->len && stroke->len == skip->len) {
		flood(stroke, &skip->hit, 1);
	} else if (shared == skip->len && skip->len % 8 == 0) {
		ret = paint(stroke, &skip->hit, skip->len / 8);
	} else if (!stroke->removal) {
		if (split_skip(stroke, slot, depth, RTE_MIN(shared, shorter - 1) / 8) != 0)
			return -1;
		return paint(stroke, slot, depth);
	}
	if (stroke->removal || ret != 0)
		shrink_skip(stroke, slot);
	return ret;
}

/* Paints within an array of slots that ends at a given depth. */
static int
paint_slots(const struct stroke *stroke, uint32_t *slots, unsigned int index, unsigned int depth)
{
	unsigned int count;

	if (stroke->len > 8 * depth)
		return paint(stroke, &slots[index], depth);
	count = 1U << (8 * depth - stroke->len);
	flood(stroke, &slots[index & -count], count);
	return 0;
}

/* Paints a prefix that is smaller than the slot. */
static int
paint(const struct stroke *stroke, uint32_t *slot, unsigned int depth)
{
	int ret;

	if (is_leaf(*slot))
		return paint_leaf(stroke, slot, depth);
	if (is_skip(*slot))
		return paint_skip(stroke, slot, depth);
	ret = paint_slots(stroke, table_of(stroke, *slot), stroke->key[depth], depth + 1);
	if (stroke->removal || ret != 0)
		shrink_table(stroke, slot, depth);
	return ret;
}

static int
paint_trie(struct trie *trie, struct stroke *stroke, const uint8_t *key)
{
	memcpy(stroke->key, key, (stroke->len + 7) / 8);
	stroke->first_skip_depth = trie->table_bytes;
	if (!is_wide(trie))
		return paint_slots(stroke, &trie->root, 0, 0);
	return paint_slots(stroke, table_of(stroke, trie->root),
			   stroke->key[0] << 8 | stroke->key[1], WIDE_DEPTH);
}

/* Turns the skips at and below a slot into tables, as far as a wide trie has none. */
static int
unskip(const struct stroke *stroke, uint32_t *slot, unsigned int depth)
{
	if (is_leaf(*slot) || depth > WIDE_DEPTH)
		return 0;
	if (is_skip(*slot) && split_skip(stroke, slot, depth, depth) != 0)
		return -1;
	for (unsigned int i = 0; i < TABLE_SLOTS; i++)
		if (unskip(stroke, table_of(stroke, *slot) + i, depth + 1) != 0)
			return -1;
	return 0;
}

static uint32_t
child_of(const struct stroke *stroke, uint32_t entry, unsigned int index)
{
	return is_leaf(entry) ? entry : table_of(stroke, entry)[index];
}

int
trie_widen(struct trie *trie, struct arena *arena)
{
	const struct stroke stroke = {.arena = arena};
	uint32_t wide = arena_alloc(arena, WIDE_SIZE), old;

	if (wide == 0)
		return -1;
	if (unskip(&stroke, &trie->root, 0) != 0) {
		arena_free(arena, wide, WIDE_SIZE);
		return -1;
	}
	old = trie->root;
	for (unsigned int i = 0; i < TABLE_SLOTS * TABLE_SLOTS; i++)
		table_of(&stroke, wide)[i] =
			child_of(&stroke, child_of(&stroke, old, i / TABLE_SLOTS), i % TABLE_SLOTS);
	trie->table_bytes = WIDE_DEPTH + 1;
	publish(&trie->root, wide | TRIE_WIDE | (WIDE_DEPTH - 1) << 2 | TRIE_CHILD);

	if (is_leaf(old))
		return 0;
	for (unsigned int i = 0; i < TABLE_SLOTS; i++)
		if (trie_is_table(child_of(&stroke, old, i)))
			node_free(&stroke, child_of(&stroke, old, i));
	node_free(&stroke, old);
	return 0;
}

int
trie_insert(struct trie *trie, struct arena *arena, const uint8_t *key, uint32_t leaf)
{
	struct stroke stroke = {.arena = arena, .len = leaf_len(leaf), .leaf = leaf};
	bool may_widen = trie->table_bytes > 0 && stroke.len > 8 && !is_wide(trie) &&
			 !trie_is_table(child_of(&stroke, trie->root, key[0]));
	unsigned int tables = 0;

	if (paint_trie(trie, &stroke, key) != 0)
		return -1;
	for (unsigned int i = 0; may_widen && i < TABLE_SLOTS; i++)
		tables += trie_is_table(child_of(&stroke, trie->root, i));
	/* Without memory it stays as it is, which is slower but as right. */
	if (tables >= WIDEN_AT)
		trie_widen(trie, arena);
	return 0;
}

void
trie_remove(struct trie *trie, struct arena *arena, const uint8_t *key, unsigned int len,
	    uint32_t cover)
{
	struct stroke stroke = {.arena = arena, .len = len, .leaf = cover, .removal = true};

	paint_trie(trie, &stroke, key);
}
