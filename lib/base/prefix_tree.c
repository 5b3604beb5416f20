/* SPDX-License-Identifier: BSD-3-Clause */
#include "base/prefix_tree.h"

#include <endian.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/prefix_index.h"

/* A key is a word for the instance and family, and two for the address. */
#define SPACE_BITS 64U
/* A key that leaves the latest entry's path within so many bits of its end is nearer to it. */
#define NEAR_BITS 8

struct key {
	const struct prefix *prefix;
	uint64_t words[3];
	unsigned int depth;
};

static struct key
key_of(const struct prefix *prefix)
{
	uint64_t addr[2];

	memcpy(addr, prefix->addr.bytes, sizeof(addr));
	return (struct key){
		.prefix = prefix,
		.words = {(uint64_t)prefix->iid << 8 | prefix->addr.family, be64toh(addr[0]),
			  be64toh(addr[1])},
		.depth = SPACE_BITS + prefix->len,
	};
}

static unsigned int
key_bit(const struct key *key, unsigned int bit)
{
	return key->words[bit / 64] >> (63 - bit % 64) & 1;
}

/* How many leading bits a key shares with a node, up to the depth of either. */
static unsigned int
shared_bits(const struct key *key, const struct prefix_node *node)
{
	struct key other = key_of(&node->prefix);
	unsigned int limit = MIN(key->depth, node->depth);

	for (unsigned int i = 0; i < ARRAY_SIZE(key->words); i++) {
		uint64_t difference = key->words[i] ^ other.words[i];

		if (difference != 0)
			return MIN(limit, 64 * i + __builtin_clzll(difference));
	}
	return limit;
}

/* Where a key belongs: under parent, in the place of node. Either may be NULL. */
struct position {
	struct prefix_node *parent;
	struct prefix_node *node;
	unsigned int shared; /* with node */
};

/* A node on the key's path, as deep as can be had cheaply. */
static struct prefix_node *
find_start(const struct prefix_tree *tree, const struct key *key)
{
	struct prefix_node *node = tree->latest;
	unsigned int shared = node != NULL ? shared_bits(key, node) : 0;

	if (node != NULL && shared + NEAR_BITS >= node->depth) {
		while (node->parent != NULL && node->depth > shared)
			node = node->parent;
		return node;
	}
	node = tree->index != NULL ? prefix_index_near(tree->index, key->prefix) : NULL;
	return node != NULL ? node : tree->root;
}

/* Descends by single bits and compares once, at the bottom; then backs up to the first mismatch. */
static struct position
locate(const struct prefix_tree *tree, const struct key *key)
{
	struct prefix_node *node = find_start(tree, key);
	unsigned int shared;

	if (node == NULL)
		return (struct position){0};
	while (node->depth < key->depth && node->child[key_bit(key, node->depth)] != NULL)
		node = node->child[key_bit(key, node->depth)];

	shared = shared_bits(key, node);
	if (shared == node->depth && shared < key->depth)
		return (struct position){.parent = node};
	while (node->parent != NULL && node->parent->depth > shared)
		node = node->parent;
	return (struct position){node->parent, node, shared};
}

static bool
is_exact(const struct position *at, const struct key *key)
{
	return at->node != NULL && at->shared == key->depth && at->node->depth == key->depth;
}

/* Hangs node under parent, on the side that its key says. */
static void
attach(struct prefix_tree *tree, struct prefix_node *parent, struct prefix_node *node)
{
	struct key key = key_of(&node->prefix);

	node->parent = parent;
	if (parent == NULL)
		tree->root = node;
	else
		parent->child[key_bit(&key, parent->depth)] = node;
}

static void
substitute(struct prefix_tree *tree, const struct prefix_node *old, struct prefix_node *node)
{
	attach(tree, old->parent, node);
	for (unsigned int side = 0; side < 2; side++) {
		node->child[side] = old->child[side];
		node->child[side]->parent = node;
	}
}

/* The tree owns a fork for each entry: those not in use wait here. */
static void
put_spare(struct prefix_tree *tree, struct prefix_node *fork)
{
	fork->parent = tree->spares;
	tree->spares = fork;
}

static struct prefix_node *
take_spare(struct prefix_tree *tree)
{
	struct prefix_node *fork = tree->spares;

	tree->spares = fork->parent;
	return fork;
}

static struct prefix_node *
make_fork(struct prefix_tree *tree, const struct prefix *sample, unsigned int depth)
{
	struct prefix_node *fork = take_spare(tree);

	*fork = (struct prefix_node){.prefix = *sample, .depth = depth, .fork = true};
	return fork;
}

int
prefix_tree_insert(struct prefix_tree *tree, struct prefix_node *node)
{
	struct prefix_node *spare = malloc(sizeof(*spare));
	struct key key = key_of(&node->prefix);
	struct position at = locate(tree, &key);

	if (spare == NULL)
		return -1;
	put_spare(tree, spare);
	tree->count++;
	*node = (struct prefix_node){.prefix = node->prefix, .depth = key.depth};

	if (at.node == NULL) {
		attach(tree, at.parent, node);
	} else if (is_exact(&at, &key)) {
		substitute(tree, at.node, node);
		put_spare(tree, at.node);
	} else if (at.shared == key.depth) {
		attach(tree, at.parent, node);
		attach(tree, node, at.node);
	} else {
		struct prefix_node *fork = make_fork(tree, &node->prefix, at.shared);

		attach(tree, at.parent, fork);
		attach(tree, fork, at.node);
		attach(tree, fork, node);
	}
	tree->latest = node;
	if (tree->indexed)
		prefix_index_add(&tree->index, node);
	return 0;
}

struct prefix_node *
prefix_tree_open(struct prefix_tree *tree, const struct prefix *prefix, size_t size)
{
	struct prefix_node *node = prefix_tree_find(tree, prefix);

	if (node != NULL)
		return node;
	node = calloc(1, size);
	if (node == NULL)
		return NULL;
	node->prefix = *prefix;
	if (prefix_tree_insert(tree, node) != 0) {
		free(node);
		return NULL;
	}
	return node;
}

void
prefix_tree_remove(struct prefix_tree *tree, struct prefix_node *node)
{
	struct prefix_node *parent = node->parent;

	if (node->child[0] != NULL && node->child[1] != NULL) {
		substitute(tree, node, make_fork(tree, &node->prefix, node->depth));
	} else if (node->child[0] != NULL || node->child[1] != NULL) {
		attach(tree, parent, node->child[node->child[0] == NULL]);
	} else if (parent == NULL) {
		tree->root = NULL;
	} else if (parent->fork) {
		attach(tree, parent->parent, parent->child[parent->child[0] == node]);
		put_spare(tree, parent);
	} else {
		parent->child[parent->child[1] == node] = NULL;
	}
	prefix_index_remove(&tree->index, node);
	tree->latest = NULL;
	tree->count--;
	free(take_spare(tree));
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
	struct key key = key_of(prefix);

	tree->latest = locate(tree, &key).parent;
}

void
prefix_tree_prefetch(const struct prefix_tree *tree, const struct prefix *prefixes,
		     unsigned int count)
{
	struct descent {
		const struct prefix_node *node;
		struct key key;
	} descents[PREFIX_TREE_PREFETCH_MAX];

	for (unsigned int i = 0; i < count; i++)
		descents[i] = (struct descent){tree->root, key_of(&prefixes[i])};
	while (count > 1) {
		for (struct descent *d = descents; d < descents + count;) {
			if (d->node == NULL || d->node->depth >= d->key.depth) {
				*d = descents[--count];
				continue;
			}
			d->node = d->node->child[key_bit(&d->key, d->node->depth)];
			__builtin_prefetch(d->node);
			d++;
		}
	}
}

struct prefix_node *
prefix_tree_find(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct key key = key_of(prefix);
	struct position at = locate(tree, &key);

	return is_exact(&at, &key) && !at.node->fork ? at.node : NULL;
}

static struct prefix_node *
entry_at_or_above(struct prefix_node *node)
{
	while (node != NULL && node->fork)
		node = node->parent;
	return node;
}

struct prefix_node *
prefix_tree_match(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct key key = key_of(prefix);
	struct position at = locate(tree, &key);

	return entry_at_or_above(is_exact(&at, &key) ? at.node : at.parent);
}

struct prefix_node *
prefix_tree_cover(const struct prefix_node *node)
{
	return entry_at_or_above(node->parent);
}

static struct prefix_node *
first_below(struct prefix_node *node)
{
	while (node != NULL && node->fork)
		node = node->child[0];
	return node;
}

/* The first entry that follows a whole subtree. */
static struct prefix_node *
first_after(const struct prefix_node *node)
{
	for (; node->parent != NULL; node = node->parent)
		if (node == node->parent->child[0] && node->parent->child[1] != NULL)
			return first_below(node->parent->child[1]);
	return NULL;
}

struct prefix_node *
prefix_tree_first(const struct prefix_tree *tree)
{
	return first_below(tree->root);
}

struct prefix_node *
prefix_tree_next(const struct prefix_node *node)
{
	struct prefix_node *child = node->child[node->child[0] == NULL];

	return child != NULL ? first_below(child) : first_after(node);
}

struct prefix_node *
prefix_tree_seek(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct key key = key_of(prefix);
	struct position at = locate(tree, &key);

	if (at.node != NULL) {
		if (at.shared == key.depth || key_bit(&key, at.shared) == 0)
			return first_below(at.node);
		return first_after(at.node);
	}
	if (at.parent == NULL)
		return NULL;
	/* The key's side of the parent is empty, so a right child is on the other side. */
	return at.parent->child[1] != NULL ? first_below(at.parent->child[1])
					   : first_after(at.parent);
}

/* A fork has two children, so a node with none is an entry. */
static struct prefix_node *
last_below(struct prefix_node *node)
{
	while (node != NULL && (node->child[0] != NULL || node->child[1] != NULL))
		node = node->child[node->child[1] != NULL];
	return node;
}

struct prefix_node *
prefix_tree_previous(const struct prefix_node *node)
{
	for (struct prefix_node *parent = node->parent; parent != NULL;
	     node = parent, parent = node->parent) {
		if (parent->child[1] == node && parent->child[0] != NULL)
			return last_below(parent->child[0]);
		if (!parent->fork)
			return parent;
	}
	return NULL;
}

struct prefix_node *
prefix_tree_seek_back(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct prefix_node *node = prefix_tree_seek(tree, prefix);

	if (node == NULL)
		return last_below(tree->root);
	return prefix_equal(&node->prefix, prefix) ? node : prefix_tree_previous(node);
}

struct prefix_node *
prefix_tree_first_within(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct key key = key_of(prefix);
	struct position at = locate(tree, &key);

	return at.shared == key.depth ? first_below(at.node) : NULL;
}

struct prefix
prefix_tree_gap(const struct prefix_tree *tree, const struct prefix *prefix)
{
	struct key key = key_of(prefix);
	struct position at = locate(tree, &key);
	unsigned int shared = at.node != NULL	  ? at.shared
			      : at.parent != NULL ? at.parent->depth
						  : 0;

	if (at.node == NULL && at.parent != NULL && at.parent->child[0] == at.parent->child[1])
		return at.parent->prefix;
	if (shared < SPACE_BITS)
		return prefix_truncate(prefix, 0);
	return prefix_truncate(prefix, MIN(shared - SPACE_BITS + 1, prefix->len));
}
