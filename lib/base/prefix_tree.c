/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A key has 64 bits for the instance and family. Each bit of the address follows a 1, and a 0 ends
 * the prefix. So no key begins with another, and all entries are leaves. A prefix that contains
 * others is the left child of the fork that tests for its end.
 *
 * A tree has one fork less than it has entries, so each node has room for one, as in BSD's routing
 * table. A node's fork is always above its entry, which makes its prefix a sample of that subtree.
 */
#include "base/prefix_tree.h"

#include <endian.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/prefix_index.h"

#define SPACE_BITS 64U
/* A key that leaves the latest fork's path within so many bits of it is nearer to it. */
#define NEAR_BITS 16

struct key {
	uint64_t words[3];
	unsigned int end; /* the bit that ends it */
};

struct subtree {
	struct prefix_node *node;
	bool is_entry; /* or else that node's fork */
};

static unsigned int
end_of(const struct prefix *prefix)
{
	return SPACE_BITS + 2 * prefix->len;
}

static bool
tests_for_end(const struct prefix_node *fork)
{
	return fork->bit >= SPACE_BITS && fork->bit % 2 == 0;
}

static struct key
key_of(const struct prefix *prefix)
{
	uint64_t addr[2];

	memcpy(addr, prefix->addr.bytes, sizeof(addr));
	return (struct key){{(uint64_t)prefix->iid << 8 | prefix->addr.family, be64toh(addr[0]),
			     be64toh(addr[1])},
			    end_of(prefix)};
}

/* The bit is not beyond the key's end. */
static unsigned int
key_bit(const struct key *key, unsigned int bit)
{
	if (bit >= SPACE_BITS) {
		if (bit % 2 == 0)
			return bit < key->end;
		bit = (bit + SPACE_BITS) / 2;
	}
	return key->words[bit / 64] >> (63 - bit % 64) & 1;
}

/* The first bit in which a key differs from a node's. It is beyond the end if none does. */
static unsigned int
difference(const struct key *key, const struct prefix_node *node)
{
	const struct key other = key_of(&node->prefix);
	const unsigned int limit = MIN(key->end, other.end) + (key->end == other.end);

	for (unsigned int i = 0; i < ARRAY_SIZE(key->words); i++) {
		uint64_t bits = key->words[i] ^ other.words[i];
		unsigned int first;

		if (bits == 0)
			continue;
		first = 64 * i + __builtin_clzll(bits);
		return i == 0 ? first : MIN(limit, 2 * first - SPACE_BITS + 1);
	}
	return limit;
}

static struct subtree
entry_of(const struct prefix_node *node)
{
	return (struct subtree){(struct prefix_node *)node, true};
}

static struct subtree
fork_of(struct prefix_node *node)
{
	return (struct subtree){node, false};
}

static struct subtree
root_of(const struct prefix_tree *tree)
{
	return (struct subtree){tree->root, tree->count <= 1};
}

static struct subtree
child_of(const struct prefix_node *fork, unsigned int side)
{
	return (struct subtree){fork->child[side], fork->child_is_entry[side]};
}

static struct prefix_node *
parent_of(struct subtree subtree)
{
	return subtree.node->parent[subtree.is_entry];
}

/* Up through all forks that test this bit or a later one. */
static struct subtree
climb(struct subtree at, unsigned int bit)
{
	while (parent_of(at) != NULL && parent_of(at)->bit >= bit)
		at = fork_of(parent_of(at));
	return at;
}

/* Where a key belongs: beside a subtree, from all of which it differs first in one bit. */
struct position {
	struct subtree at; /* has no node if the tree is empty */
	unsigned int bit;
	bool exact; /* the subtree is the key's own entry */
};

/* A subtree on the key's path, as deep as can be had cheaply. */
static struct subtree
find_start(const struct prefix_tree *tree, const struct prefix *prefix, const struct key *key)
{
	struct prefix_node *node = tree->latest;
	unsigned int bit = node != NULL ? difference(key, node) : 0;

	if (node != NULL && bit + NEAR_BITS >= node->bit)
		return climb(fork_of(node), bit);
	node = tree->index != NULL ? prefix_index_near(tree->index, prefix) : NULL;
	if (node == NULL)
		return root_of(tree);
	return node->covers && node->prefix.len < prefix->len ? fork_of(node->parent[true])
							      : entry_of(node);
}

/* Descends by single bits and compares once, at the bottom; then backs up to the first mismatch. */
static struct position
locate(const struct prefix_tree *tree, const struct prefix *prefix)
{
	const struct key key = key_of(prefix);
	struct subtree at = find_start(tree, prefix, &key);
	unsigned int bit;

	if (at.node == NULL)
		return (struct position){at};
	while (!at.is_entry && at.node->bit <= key.end)
		at = child_of(at.node, key_bit(&key, at.node->bit));
	bit = difference(&key, at.node);
	if (!at.is_entry || bit < end_of(&at.node->prefix))
		at = climb(at, bit);
	return (struct position){at, bit, bit > key.end};
}

/* Hangs a subtree under a fork, on the side that its sample says. */
static void
attach(struct prefix_tree *tree, struct prefix_node *fork, struct subtree subtree)
{
	const struct key key = key_of(&subtree.node->prefix);

	subtree.node->parent[subtree.is_entry] = fork;
	if (subtree.is_entry)
		subtree.node->covers = fork != NULL && fork->bit == key.end;
	if (fork == NULL) {
		tree->root = subtree.node;
	} else {
		const unsigned int side = key_bit(&key, fork->bit);

		fork->child[side] = subtree.node;
		fork->child_is_entry[side] = subtree.is_entry;
	}
}

static void
insert_at(struct prefix_tree *tree, struct prefix_node *node, struct position position)
{
	*node = (struct prefix_node){.prefix = node->prefix, .bit = position.bit};
	if (position.at.node == NULL) {
		attach(tree, NULL, entry_of(node));
	} else {
		attach(tree, parent_of(position.at), fork_of(node));
		attach(tree, node, position.at);
		attach(tree, node, entry_of(node));
		tree->latest = node;
	}
	tree->count++;
	if (tree->indexed)
		prefix_index_add(&tree->index, node);
}

void
prefix_tree_insert(struct prefix_tree *tree, struct prefix_node *node)
{
	insert_at(tree, node, locate(tree, &node->prefix));
}

struct prefix_node *
prefix_tree_open(struct prefix_tree *tree, const struct prefix *prefix, size_t size)
{
	const struct position position = locate(tree, prefix);
	struct prefix_node *node;

	if (position.exact)
		return position.at.node;
	node = calloc(1, size);
	if (node == NULL)
		return NULL;
	node->prefix = *prefix;
	insert_at(tree, node, position);
	return node;
}

/* A node that leaves hands its fork, if that is in use, to the one whose own has become free. */
static void
move_fork(struct prefix_tree *tree, const struct prefix_node *from, struct prefix_node *to)
{
	to->child[0] = NULL;
	if (from->child[0] == NULL)
		return;
	to->bit = from->bit;
	attach(tree, from->parent[false], fork_of(to));
	for (unsigned int side = 0; side < 2; side++)
		attach(tree, to, child_of(from, side));
}

void
prefix_tree_remove(struct prefix_tree *tree, struct prefix_node *node)
{
	struct prefix_node *fork = node->parent[true];

	if (fork == NULL) {
		tree->root = NULL;
	} else {
		attach(tree, fork->parent[false], child_of(fork, fork->child[0] == node));
		move_fork(tree, node, fork);
	}
	prefix_index_remove(&tree->index, node);
	tree->latest = NULL;
	tree->count--;
}

void
prefix_tree_clear(struct prefix_tree *tree, void (*release)(void *node))
{
	PREFIX_TREE_FOREACH(node, tree) {
		prefix_tree_remove(tree, node);
		release(node);
	}
}

void
prefix_tree_focus(struct prefix_tree *tree, const struct prefix *prefix)
{
	tree->latest = tree->root != NULL ? parent_of(locate(tree, prefix).at) : NULL;
}

void
prefix_tree_prefetch(const struct prefix_tree *tree, const struct prefix *prefixes,
		     unsigned int count)
{
	struct descent {
		struct subtree at;
		struct key key;
	} descents[PREFIX_TREE_PREFETCH_MAX];

	for (unsigned int i = 0; i < count; i++)
		descents[i] = (struct descent){root_of(tree), key_of(&prefixes[i])};
	while (count > 1) {
		for (struct descent *d = descents; d < descents + count;) {
			if (d->at.is_entry || d->at.node->bit > d->key.end) {
				*d = descents[--count];
				continue;
			}
			d->at = child_of(d->at.node, key_bit(&d->key, d->at.node->bit));
			__builtin_prefetch(d->at.node);
			d++;
		}
	}
}

struct prefix_node *
prefix_tree_find(const struct prefix_tree *tree, const struct prefix *prefix)
{
	const struct position position = locate(tree, prefix);

	return position.exact ? position.at.node : NULL;
}

static struct prefix_node *
cover_of(struct subtree at)
{
	for (struct prefix_node *fork; (fork = parent_of(at)) != NULL; at = fork_of(fork))
		if (tests_for_end(fork) && fork->child[0] != at.node)
			return fork->child[0];
	return NULL;
}

struct prefix_node *
prefix_tree_match(const struct prefix_tree *tree, const struct prefix *prefix)
{
	const struct position position = locate(tree, prefix);
	const struct subtree at = position.at;

	if (at.node == NULL || (at.is_entry && position.bit >= end_of(&at.node->prefix)))
		return at.node;
	return cover_of(at);
}

struct prefix_node *
prefix_tree_cover(const struct prefix_node *node)
{
	return cover_of(entry_of(node));
}

/* A subtree's first entry, or with side 1 its last. */
static struct prefix_node *
outermost(struct subtree at, unsigned int side)
{
	while (!at.is_entry)
		at = child_of(at.node, side);
	return at.node;
}

/* The entry before a whole subtree, or with side 1 the one after it. */
static struct prefix_node *
beside(struct subtree at, unsigned int side)
{
	for (struct prefix_node *fork; (fork = parent_of(at)) != NULL; at = fork_of(fork))
		if (fork->child[side] != at.node)
			return outermost(child_of(fork, side), !side);
	return NULL;
}

struct prefix_node *
prefix_tree_first(const struct prefix_tree *tree)
{
	return outermost(root_of(tree), 0);
}

struct prefix_node *
prefix_tree_next(const struct prefix_node *node)
{
	return beside(entry_of(node), 1);
}

struct prefix_node *
prefix_tree_previous(const struct prefix_node *node)
{
	return beside(entry_of(node), 0);
}

/* The prefix's own entry, or else the nearest on one side. */
static struct prefix_node *
seek(const struct prefix_tree *tree, const struct prefix *prefix, unsigned int side)
{
	const struct position position = locate(tree, prefix);
	const struct key key = key_of(prefix);

	if (position.at.node == NULL || position.exact)
		return position.at.node;
	return key_bit(&key, position.bit) == side ? beside(position.at, side)
						   : outermost(position.at, !side);
}

struct prefix_node *
prefix_tree_seek(const struct prefix_tree *tree, const struct prefix *prefix)
{
	return seek(tree, prefix, 1);
}

struct prefix_node *
prefix_tree_seek_back(const struct prefix_tree *tree, const struct prefix *prefix)
{
	return seek(tree, prefix, 0);
}

struct prefix_node *
prefix_tree_first_within(const struct prefix_tree *tree, const struct prefix *prefix)
{
	const struct position position = locate(tree, prefix);

	return position.bit >= end_of(prefix) ? outermost(position.at, 0) : NULL;
}

struct prefix
prefix_tree_gap(const struct prefix_tree *tree, const struct prefix *prefix)
{
	const unsigned int bit = MAX(locate(tree, prefix).bit, SPACE_BITS);

	return prefix_truncate(prefix, MIN((bit - SPACE_BITS + 1) / 2, prefix->len));
}
